"""Files that released versions wrote. They must keep opening, so they are never written again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import coopetition_agents as ca
import coopetition_solvers as cs

HERE = Path(__file__).parent


def test_a_solution_opens():
    solution = cs.load(HERE / "format-1.solution")
    assert solution.converged
    assert solution.value(0.5, 0) == pytest.approx([46.703, 46.703], abs=1e-3)


@pytest.mark.parametrize(("view", "actions"), [("state", [2.73919, 3.15286]), ("links", [2.04177, 4.39162, 6, 6])])
def test_a_policy_plays_as_it_did(view, actions):
    policy = ca.load(HERE / f"format-1-{view}.policy")
    trust = np.linspace(0, 1, policy.game.n_links)[None]
    assert policy(trust, trust[:, ::-1] / 2)[0] == pytest.approx(actions, abs=1e-4)


def test_a_checkpoint_resumes_where_it_stopped(tmp_path):
    checkpoint, reports = shutil.copy(HERE / "format-1.checkpoint", tmp_path), []
    options = {"steps": 960, "hidden": (8, 8), "progress": False, "checkpoint": checkpoint}
    policy = ca.train("HoldUp-v0", "gradient", on_progress=lambda done, _: reports.append(done), **options)
    assert 400 < reports[0] < policy.steps == 960
