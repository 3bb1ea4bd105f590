import os
from pathlib import Path

# Tests run two at a time, so libraries that would each take every core are held to one.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings
from typer.testing import CliRunner

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def outside_data():
    """Other people's files, read in place. They are not part of the project."""
    folder = Path(os.environ.get("COOPETITION_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the outside data files are absent; set COOPETITION_DATA to their folder")
    return folder


@pytest.fixture
def cli():
    """Run `coopetition` in this process: `cli("list", "--json")` gives exit_code, stdout and stderr."""
    from coopetition_cli.main import app

    return lambda *words: CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)
