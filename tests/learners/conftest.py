import numpy as np
import pytest

import coopetition_agents as ca
import coopetition_env as ce


@pytest.fixture(scope="session")
def dyad():
    return ce.load("TrustBuilding-v0")


@pytest.fixture(scope="session")
def uneven():
    """Five unlike actors, with one-way links and an actor who has none."""
    rng = np.random.default_rng(0)
    return ce.Game(
        actors=list("abcde"),
        links=[(0, 1), (1, 0), (0, 2), (2, 3), (3, 0), (1, 3), (3, 1)],
        link_dependency=rng.random(7),
        baseline=1 + rng.random(5),
        max_action=3 + rng.random(5),
        endowment=rng.random(5),
        share=rng.dirichlet(np.ones(5)),
        reciprocity=0.3 * rng.random(5),
        build_rate=0.3 * rng.random(5),
        scale=2.0,
    )


@pytest.fixture(scope="session")
def briefly():
    """`ca.train` for a few small rounds."""
    defaults = {"steps": 96, "hidden": (8, 8), "progress": False}
    return lambda game, algorithm="gradient", **options: ca.train(game, algorithm, **(defaults | options))


@pytest.fixture(scope="session")
def play():
    """A policy's actions at the same few random states of its game."""
    return lambda policy: policy(*ce.random_states(policy.game, 16))
