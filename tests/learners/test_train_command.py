import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import coopetition_agents as ca

SMALL = ("--algorithm", "gradient", "--hidden", "8,8")


def test_train_saves_a_policy_and_its_learning_curve(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = json.loads(cli("train", "HoldUp-v0", *SMALL, "--steps", 64, "--plot", "curve.png", "--json").stdout)
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["HoldUp-v0-gradient-0.safetensors"]
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")
    assert ca.load(result["out"], "HoldUp-v0").steps == result["steps"] == 64


@pytest.mark.parametrize(
    "words", [("--algorithm", "dqn"), ("--hidden", "wide"), ("--device", "cuda:99"), ("--out", ".")]
)
def test_bad_input_gets_one_line(cli, tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    result = cli("train", "TrustBuilding-v0", *words)
    assert result.exit_code == 2 and len(result.stderr.splitlines()) == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill"])
def test_the_same_command_resumes(cli, briefly, play, dyad, tmp_path, stop):
    out, checkpoint = tmp_path / "policy", tmp_path / "policy.checkpoint"
    words = ["train", "TrustBuilding-v0", *SMALL, "--steps", "1000", "--out", str(out), "--json"]
    # A test runner started in the background passes on that Ctrl-C is ignored.
    code = "import signal as s, coopetition_cli.main as m; s.signal(s.SIGINT, s.default_int_handler); m.main()"
    with subprocess.Popen([sys.executable, "-c", code, *words], stderr=subprocess.PIPE, text=True) as child:
        while not checkpoint.exists() and child.poll() is None:
            time.sleep(0.002)
        child.send_signal(stop)
        errors = child.communicate()[1]
    assert not out.exists() and "Traceback" not in errors
    assert stop == signal.SIGKILL or (child.returncode == 130 and "resume" in errors)
    assert json.loads(cli(*words).stdout)["resumed"] and not checkpoint.exists()
    np.testing.assert_array_equal(play(ca.load(out)), play(briefly(dyad, steps=1000)))
