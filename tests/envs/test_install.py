"""Importing the package and caching its kernels, each in a new interpreter."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import coopetition_env as ce


def python(code, folder, **variables):
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-W", "error", "-c", code]
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout.splitlines()


def test_the_import_registers_the_environments_and_brings_nothing_heavy(tmp_path):
    code = "import sys, gymnasium, coopetition_env; gymnasium.make('coopetition/TrustBuilding-v0'); "
    code += "print({'torch', 'matplotlib', 'pandas'} & set(sys.modules))"
    assert python(code, tmp_path) == ["set()"]


@pytest.mark.integration
def test_a_read_only_install_with_no_home_steps(tmp_path):
    package = tmp_path / "coopetition_env"
    shutil.copytree(Path(ce.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for module in package.rglob("__init__.py"):  # permissions do not stop root, but a file in a folder's place does
        module.with_name("__pycache__").touch()
    nowhere, before = str(package / "__pycache__"), set(tmp_path.rglob("*"))
    code = """
import sys, coopetition_env as ce
env = ce.parallel_env("TrustBuilding-v0", action_units="raw")
env.reset()
print(ce.__file__, env.step({"firm_0": 3, "firm_1": 1})[1]["firm_0"], sep="\\n")
"""
    place, reward = python(code, tmp_path, HOME=nowhere, XDG_CACHE_HOME=nowhere)
    assert Path(place).parent == package and set(tmp_path.rglob("*")) == before
    assert float(reward) == pytest.approx(ce.simulate(ce.load("TrustBuilding-v0"), [[3, 1]]).utility[0, 0])


def test_a_cached_kernel_follows_an_edit_to_an_equation_in_another_file(tmp_path):
    header = "from coopetition_env.compiling import compiled, portable\n"
    (tmp_path / "fast.py").write_text(f"{header}import law\n@compiled()\ndef step(x):\n    return law.grow(x)\n")
    for factor in (2, 30):
        (tmp_path / "law.py").write_text(f"{header}@portable\ndef grow(x):\n    return {factor} * x\n")
        assert python("import fast; print(fast.step(1))", tmp_path) == [str(factor)]
    assert list(tmp_path.rglob("fast.*.nbi"))
