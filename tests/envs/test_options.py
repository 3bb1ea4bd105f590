"""The options of the environments, and what they refuse."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import coopetition_env as ce

GAME = ce.load("HoldUp-v0").replace(max_action=[4.0, 10.0])


def first_step(actions, **options):
    env = ce.parallel_env(GAME, **options)
    env.reset()
    return env.step(dict(zip(env.agents, actions, strict=True)))


@pytest.mark.parametrize(
    ("options", "actions", "played"),
    [
        ({}, (-0.5, 0.5), (1, 7.5)),
        ({}, (-np.inf, 3), (0, 10)),
        ({"action_units": "raw"}, (1.25, 7), (1.25, 7)),
        ({"action_units": "raw"}, (np.inf, -1), (4, 0)),
        ({"n_actions": 5}, (np.int64(1), 4), (1, 10)),
        ({"n_actions": 5}, (9, -1), (4, 0)),
    ],
)
def test_actions_are_scaled_and_clipped(options, actions, played):
    assert tuple(info["action"] for info in first_step(actions, **options)[4].values()) == played
    single = ce.single_env(GAME, actor=1, **options)
    single.reset()
    assert single.step(actions[1])[4]["action"] == played[1]


def test_the_three_rewards():
    dynamics, actions = ce.Dynamics(GAME), np.array([3.0, 1.0])
    utility = dynamics.utility(GAME.initial_trust, actions)
    for reward, expected in {"utility": utility, "payoff": dynamics.payoff(actions), "team": utility.mean()}.items():
        _, rewards, _, _, infos = first_step(actions, action_units="raw", reward=reward)
        assert_allclose(list(rewards.values()), expected, rtol=1e-13)
        assert_allclose([info["utility"] for info in infos.values()], utility, rtol=1e-13)


def test_a_given_start_lasts_one_episode():
    env = ce.parallel_env("TrustRepair-v0")
    env.reset(options={"trust": [0.1, 0.2]})
    assert_equal(env.state(), [0.1, 0.2, 0.9, 0.9])
    env.reset(options={"start": "random", "damage": 0})
    assert env.state()[0] != env.state()[1] and not env.state()[2:].any()
    env.reset()
    assert_equal(env.state(), [0.15, 0.15, 0.9, 0.9])


def test_random_starts_fill_the_state_space_anew_in_each_episode():
    env = ce.vector_env(GAME, 4000, start="random", max_cycles=1, autoreset_mode="SameStep")
    env.reset(seed=0)
    first = env.state()
    env.step(np.zeros((4000, 2)))
    starts = np.hstack([first, env.state()])
    assert_allclose(np.sort(starts, axis=0).T, [np.linspace(0, 1, 4000)] * 8, atol=0.035)
    assert_allclose(np.corrcoef(starts.T), np.eye(8), atol=0.06)


def test_starts_may_be_drawn_from_a_pool():
    env = ce.vector_env(GAME, 300, start=([[0.1, 0.2], [0.3, 0.4], [0.5, 0.6]], 0.25))
    env.reset(seed=0)
    states, counts = np.unique(env.state(), axis=0, return_counts=True)
    assert_equal(states, [[0.1, 0.2, 0.25, 0.25], [0.3, 0.4, 0.25, 0.25], [0.5, 0.6, 0.25, 0.25]])
    assert counts.min() > 75


def test_an_episode_lasts_200_periods_or_the_whole_horizon():
    assert [ce.parallel_env(GAME.replace(horizon=horizon)).max_cycles for horizon in (None, 500)] == [200, 500]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_cylces": 5}, "unknown option 'max_cylces' for HoldUp-v0; did you mean 'max_cycles'?"),
        ({"n_actors": 5}, "unknown option 'n_actors'"),
        ({"max_cycles": 0}, "max_cycles = 0 must be a whole number >= 1"),
        ({"observation": "partial"}, "use one of full, local"),
        ({"observation": "full", "neighbours": 3}, 'needs observation="local"'),
        ({"reward": "mean"}, "use one of utility, payoff, team"),
        ({"action_units": "unit"}, "use one of normalized, raw"),
        ({"n_actions": 1}, "n_actions = 1 must be a whole number >= 2"),
        ({"n_actions": 3, "action_units": "raw"}, "leave out action_units"),
        ({"render_mode": "window"}, "use one of human, rgb_array, ansi"),
        ({"start": 0.5}, "a pair (trust, damage)"),
        ({"start": (2, 0)}, "trust = 2 must be in [0, 1]"),
        ({"start": (np.zeros((3, 2)), np.zeros((2, 2)))}, "damage has shape (2, 2)"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ce.InputError, match=re.escape(message)):
        ce.parallel_env("HoldUp-v0", **options)


@pytest.mark.parametrize(
    ("bad_call", "message"),
    [
        (lambda env: env.step({"firm_0": 1, "firm_1": np.nan}), "'firm_1' is NaN"),
        (lambda env: env.step({"firm_0": 1}), "missing agent 'firm_1'"),
        (lambda env: env.step({"firm_0": 1, "firm_1": 1, "firm_2": 1}), "unknown agent 'firm_2'"),
        (lambda env: env.step({"firm_0": [1, 1], "firm_1": [1, 1]}), "'firm_0' is [1, 1]"),
        (lambda env: env.step({"firm_0": 1, "firm_1": "1"}), "'firm_1' is '1'"),
        (lambda env: env.step({"firm_0": None, "firm_1": 1}), "'firm_0' is None"),
        (lambda env: env.step({"firm_0": 1, "firm_1": 0.5}), "is 0.5; it must be one whole number"),
        (lambda env: env.step([1, 1]), "must be a dict"),
        (lambda env: env.reset(seed=1, options={"trust": 0.5, "damage": np.nan}), "damage = nan must be in [0, 1]"),
        (lambda env: env.reset(seed=1, options={"trust": [0.5] * 3}), "one per link (2)"),
        (lambda env: env.reset(seed=-1), "seed = -1"),
    ],
)
def test_a_bad_call_is_named_and_changes_nothing(bad_call, message):
    env, twin = (ce.parallel_env("NoisySignal-v0", n_actions=5, start="random", max_cycles=1) for _ in range(2))
    for each in (env, twin):
        each.reset(seed=0)
    with pytest.raises(ce.InputError, match=re.escape(message)):
        bad_call(env)
    actions = dict.fromkeys(env.agents, 2)
    assert_equal([env.step(actions), env.reset()], [twin.step(actions), twin.reset()])
