"""The examples for RL libraries train, and the environments work on the oldest libraries that we support."""

import os
import re
import runpy
import subprocess

import pytest


@pytest.mark.integration
@pytest.mark.parametrize("library", ["sb3", "supersuit", "torchrl"])
def test_an_example_learns(root, library):
    before, after = runpy.run_path(str(root / "examples" / f"train_{library}.py"))["main"]()
    assert after > before + 5


@pytest.fixture
def oldest(root, tmp_path):
    """Run Python in the environment that `make test-integrations` builds from oldest.txt, and give its output."""

    def run(*arguments):
        command, environment = [root / ".venv-oldest/bin/python", *arguments], os.environ | {"HOME": str(tmp_path)}
        result = subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout[-4000:] + result.stderr[-4000:]
        return result.stdout

    return run


@pytest.mark.integration
def test_the_rllib_example_learns(oldest):
    before, after = re.search(r"before training (\S+), after (\S+)", oldest("examples/train_rllib.py")).groups()
    assert float(after) > float(before) + 5


@pytest.mark.integration
def test_the_oldest_gymnasium_and_pettingzoo(root, oldest):
    versions = oldest("-c", "import gymnasium, pettingzoo; print(gymnasium.__version__, pettingzoo.__version__)")
    for package, version in zip(("gymnasium", "pettingzoo"), versions.split(), strict=True):
        assert f'"{package}>={version.removesuffix(".0")}"' in (root / "pyproject.toml").read_text()
    assert " passed" in oldest("-m", "pytest", "-q", "-p", "no:cacheprovider", "tests/envs")
