"""The turn-by-turn environment."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_equal

import coopetition_env as ce


def test_each_turn_shows_what_the_parallel_environment_shows_and_so_no_action_of_this_period(scenario, random_actions):
    parallel, turns = ce.parallel_env(scenario, max_cycles=3), ce.aec_env(scenario, max_cycles=3)
    observations, infos = parallel.reset(seed=0)
    no = dict.fromkeys(parallel.agents, False)
    outcome = (observations, dict.fromkeys(no, 0.0), no, no, infos)
    turns.reset(seed=0)
    for period in range(4):
        actions = random_actions(parallel, period)
        for actor, action in actions.items():
            assert_equal(turns.last(), tuple(part[actor] for part in outcome))
            assert_equal(turns.state(), parallel.state())
            turns.step(action if parallel.agents else None)
        if parallel.agents:
            outcome = parallel.step(actions)
    assert turns.agents == []


def test_a_bad_action_is_refused_at_its_own_turn_which_can_be_taken_again():
    env = ce.aec_env("TrustBuilding-v0", max_cycles=1)
    env.reset()
    with pytest.raises(ce.InputError, match="'firm_0' is NaN"):
        env.step(np.nan)
    env.step(1.0)
    env = pickle.loads(pickle.dumps(env))
    env.step(-1.0)
    assert [info["action"] for info in env.infos.values()] == [4, 0]
    with pytest.raises(ce.InputError, match="must be None"):
        env.step(1.0)


def test_agents_have_the_form_of_name_that_pettingzoo_asks_for():
    game = ce.load("Triad-v0")
    assert ce.aec_env(game).possible_agents == list(game.actors)
    assert ce.aec_env(game.replace(actors=["A & B", "AB", "日産"])).possible_agents == ["ab_0", "ab_1", "actor_2"]
