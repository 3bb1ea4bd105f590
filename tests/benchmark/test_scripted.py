import pickle

import numpy as np
import pytest

import coopetition_env as ce
from coopetition_agents import scripted

DYAD = ce.load("TrustBuilding-v0")


def follows(*actions):
    """A policy under which everyone plays these actions, one a period."""
    return lambda trust, damage, period: np.full((len(trust), 2), actions[period])


@pytest.mark.parametrize("name", scripted.NAMES)
@pytest.mark.parametrize("game", [DYAD, ce.load("Triad-v0"), ce.load("Platform-v0", n_actors=9)], ids=lambda g: g.name)
def test_every_strategy_plays_any_game_and_survives_pickling(name, game):
    strategy = scripted.strategy(name, game)
    run = ce.simulate(game, strategy, 25, seed=3)
    copy = ce.simulate(game, pickle.loads(pickle.dumps(strategy)), 25, seed=3)
    np.testing.assert_array_equal(run.actions, copy.actions)
    assert isinstance(strategy, ce.Strategy) == (name not in ("constant", "myopic", "trust-proportional"))


def test_tit_for_tat_copies_the_last_action():
    run = ce.simulate(DYAD, scripted.seat(DYAD, "tit-for-tat", {0: follows(1.0, 3.0, 0.5, 2.0)}), 4)
    np.testing.assert_allclose(run.actions[:, 1], [4.0, 1.0, 3.0, 0.5])


def test_grim_trigger_never_forgives():
    run = ce.simulate(DYAD, scripted.seat(DYAD, "grim-trigger", {"firm_0": follows(1.5, 1.4, 4.0, 4.0)}), 4)
    np.testing.assert_allclose(run.actions[:, 1], [4.0, 4.0, 0.0, 0.0])


def test_an_actor_answers_only_those_it_watches():
    game = ce.load("Pairs-v0", n_actors=4)
    run = ce.simulate(game, scripted.seat(game, "grim-trigger", {0: scripted.strategy("constant", game, action=0)}), 3)
    np.testing.assert_allclose(run.actions[-1], [0, 0, 4, 4])


@pytest.mark.parametrize("name", ["tit-for-tat", "grim-trigger", "trust-proportional"])
def test_an_actor_that_watches_nobody_cooperates(name):
    game = DYAD.replace(links=[[0, 1]], link_dependency=0.6, initial_trust=0.5, initial_damage=0)
    run = ce.simulate(game, scripted.seat(game, name, {0: follows(0, 0, 0)}), 3)
    np.testing.assert_allclose(run.actions[:, 1], 4.0)


def test_trust_proportional_and_build_then_betray():
    policy = scripted.strategy("trust-proportional", DYAD, defect=1.0)
    np.testing.assert_allclose(policy(np.array([[0.5, 1.0]]), np.zeros((1, 2))), [[2.5, 4.0]])
    run = ce.simulate(DYAD, scripted.strategy("build-then-betray", DYAD, periods=2, cooperate=3), 4)
    np.testing.assert_allclose(run.actions[:, 0], [3, 3, 0, 0])


def test_a_table_is_markov_only_if_all_who_play_are():
    assert isinstance(scripted.seat(DYAD, "constant", {0: "random"}), ce.Strategy)
    table = scripted.seat(DYAD, "constant", {0: "trust-proportional"})
    np.testing.assert_allclose(table(np.array([[0.25, 0.5]]), np.zeros((1, 2))), [[1.0, 4.0]])


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [("tit-for-that", {}, "tit-for-tat"), ("random", {"x": 1}, "'x'"), ("grim-trigger", {"defect": -1}, "defect = -1")],
)
def test_bad_input_is_named(name, parameters, message):
    with pytest.raises(ce.InputError, match=message):
        scripted.strategy(name, DYAD, **parameters)
