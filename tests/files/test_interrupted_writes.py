"""Ctrl-C or a full disk never leaves a half-written file in place of a good one."""

import errno
import os

import pytest

from coopetition_env.files.atomic import atomic_file, write_text


def test_ctrl_c_in_the_middle_of_a_write(tmp_path):
    path = tmp_path / "kept"
    path.write_text("good")
    with pytest.raises(KeyboardInterrupt), atomic_file(path) as file:
        file.write(b"half")
        file.flush()
        raise KeyboardInterrupt
    assert [(entry.name, entry.read_text()) for entry in tmp_path.iterdir()] == [("kept", "good")]


def test_the_system_refusing_more_bytes(tmp_path):
    resource = pytest.importorskip("resource")
    path = tmp_path / "kept"
    path.write_text("good")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, before[1]))
    try:
        with pytest.raises(OSError, match="kept"):
            write_text(path, "x" * 100_000)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert [(entry.name, entry.read_text()) for entry in tmp_path.iterdir()] == [("kept", "good")]


@pytest.mark.parametrize(
    ("error", "status", "cause"),
    [(OSError(errno.ENOSPC, "No space left on device"), 2, "No space left"), (KeyboardInterrupt(), 130, "interrupted")],
)
@pytest.mark.parametrize("name", ["game.toml", "table.xlsx", "run.csv"])
def test_commands_keep_the_old_file(cli, root, tmp_path, monkeypatch, name, error, status, cause):
    def fail(descriptor):
        raise error

    source, path = root / "examples" / "cargo_bikes" / "cargo_bikes.csv", tmp_path / name
    command = {
        "game.toml": ("import", source, "--force", "-o"),
        "table.xlsx": ("import", source, "--force", "--table"),
        "run.csv": ("simulate", "TrustBuilding-v0", "--policy", "constant:2", "-o"),
    }[name]
    path.write_text("good")
    monkeypatch.setattr(os, "fsync", fail)
    result = cli(*command, path)
    (line,) = result.stderr.splitlines()
    assert result.exit_code == status
    assert cause in line
    assert [(entry.name, entry.read_text()) for entry in tmp_path.iterdir()] == [(name, "good")]
