import numpy as np
import pytest

import coopetition_env as ce


@pytest.fixture(params=ce.scenario_ids())
def scenario(request):
    return request.param


@pytest.fixture
def random_actions():
    """`random_actions(env, period)`: a dict for a parallel environment that depends on the period alone."""

    def actions(env, period):
        draws = np.random.default_rng(period).uniform(-1, 1, (len(env.possible_agents), 1)).astype(np.float32)
        return dict(zip(env.possible_agents, draws, strict=True))

    return actions


@pytest.fixture
def arrays_in():
    """Every array inside nested tuples and dicts."""

    def walk(value):
        if isinstance(value, np.ndarray) and value.dtype != object:
            yield value
        elif isinstance(value, dict | tuple | np.ndarray):
            for item in value.values() if isinstance(value, dict) else value:
                yield from walk(item)

    return lambda value: list(walk(value))
