import networkx as nx
import numpy as np
import pytest

import coopetition_env as ce
import coopetition_solvers as cs
from coopetition_env.scenarios.networks import TOPOLOGIES


@pytest.mark.parametrize("n_actors", [3, 4, 5, 16, 200])
@pytest.mark.parametrize("topology", TOPOLOGIES)
def test_an_actors_stakes_are_the_same_at_any_size_and_degree(topology, n_actors):
    game = ce.load("Network-v0", n_actors=n_actors, topology=topology)
    assert (game.reverse_links >= 0).all() and nx.is_connected(nx.Graph(game.links.tolist()))
    np.testing.assert_allclose(cs.static_equilibrium(game), 1.64, rtol=1e-6)
    dynamics, actions = ce.Dynamics(game), np.full(n_actors, 3.0)
    trust_is_worth = dynamics.utility(np.ones(game.n_links), actions) - dynamics.utility(
        np.zeros(game.n_links), actions
    )
    np.testing.assert_allclose(trust_is_worth, 0.28 * 3 * 1.5)
    np.testing.assert_allclose(game.share * game.complementarity, 0.325)


@pytest.mark.parametrize("topology", ["small-world", "scale-free"])
def test_the_seed_draws_the_graph(topology):
    first, again, other = (ce.load("Network-v0", topology=topology, seed=seed) for seed in (0, 0, 1))
    assert first == again != other
    assert np.ptp(np.diff(first.link_starts)) > 0


@pytest.mark.parametrize("n_actors", [3, 4, 64])
def test_everyone_depends_on_the_platform(n_actors):
    game = ce.load("Platform-v0", n_actors=n_actors)
    assert (game.dependency[1:, 0] == 0.6).all() and game.dependency[0].sum() == pytest.approx(0.1)
    assert game.build_rate[0] < game.build_rate[1] and game.share[0] > game.share[1]


@pytest.mark.parametrize("scenario", ["Network-v0", "Platform-v0"])
def test_foresight_pays_and_a_constant_is_no_equilibrium(scenario):
    game = ce.load(scenario)
    myopic, top = (
        cs.evaluate(game, policy, 2, actors=[0, 5, 10, 15])
        for policy in (cs.myopic_policy(game), cs.constant_policy(game, game.max_action))
    )
    assert myopic.mean_gain > 0.2 and top.mean_gain > 0.05
    assert top.mean_value > myopic.mean_value + 10


@pytest.mark.parametrize("arguments", [{"n_actors": 2}, {"n_actors": 10_001}, {"topology": "star"}, {"seed": -1}])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(ce.InputError):
        ce.load("Network-v0", **arguments)
