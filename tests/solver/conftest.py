import pytest

import coopetition_solvers as cs


@pytest.fixture(scope="session")
def trust_building():
    return cs.solve("TrustBuilding-v0")


@pytest.fixture(scope="session")
def coarse():
    """The grid of the 36-state game."""
    return {"trust_points": 3, "damage_points": 2, "actions": [0, 1, 2, 3, 4]}
