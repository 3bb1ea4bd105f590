"""The examples on the pages about scenario files, importing and simulating run as written."""

import re
import shlex
import shutil
import tomllib

import pytest

import coopetition_env as ce


@pytest.mark.parametrize("page", ["scenario-files.md", "importing.md", "simulating.md"])
def test_examples(cli, root, tmp_path, monkeypatch, page):
    shutil.copytree(root / "examples" / "cargo_bikes", tmp_path / "examples" / "cargo_bikes")
    monkeypatch.chdir(tmp_path)
    text = (root / "docs" / page).read_text(encoding="utf-8")
    blocks = re.findall(r"^```(toml|sh|csv|python)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    assert blocks
    for language, code in blocks:
        if language == "toml":
            assert ce.Game.from_dict(tomllib.loads(code)).dependency.any()
        elif language == "sh":
            assert cli(*shlex.split(code)[1:]).exit_code == 0
        elif language == "csv":
            (tmp_path / "plan.csv").write_text(code)
            assert "Nissan played below" in cli("simulate", "RenaultNissan-v0", "--schedule", "plan.csv").stdout
        else:
            exec(code, {})
