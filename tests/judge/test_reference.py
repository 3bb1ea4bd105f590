import pickle

import numpy as np
import pytest

import coopetition_env as ce
from coopetition_env.model.links import all_links
from coopetition_solvers.reference import constant_policy, myopic_policy, static_equilibrium


def symmetric(n, dependency, **changes):
    actors = [f"a{i}" for i in range(n)]
    base = {"baseline": 1.5, "max_action": 100.0, "scale": 2.0}
    return ce.Game(actors=actors, links=all_links(n), link_dependency=dependency, **base | changes)


def random_game(rng, form):
    n = rng.integers(2, 6)
    links = all_links(n)
    links = links[np.r_[True, rng.random(len(links) - 1) < 0.7]]
    return ce.Game(
        actors=[f"a{i}" for i in range(n)],
        links=links,
        link_dependency=rng.random(len(links)),
        baseline=rng.uniform(0, 4, n),
        max_action=rng.uniform(1, 8, n),
        share=rng.dirichlet(np.ones(n)),
        reciprocity=rng.uniform(0, 0.5, n),
        form=form,
        scale=rng.uniform(0.3, 3),
        exponent=rng.uniform(0.1, 0.95),
        complementarity=rng.choice([0, 0.65, 3]),
    )


def best_on_a_fine_grid(game, trust, actions, actor):
    trials = np.tile(actions, (2001, 1))
    trials[:, actor] = np.linspace(0, game.max_action[actor], len(trials))
    utility = ce.Dynamics(game).utility(trust, trials)[:, actor]
    return trials[utility.argmax(), actor], utility.max()


@pytest.mark.parametrize(("n", "dependency"), [(2, 0.6), (3, 0.0), (17, 0.3), (400, 0.9)])
def test_the_static_equilibrium_has_its_closed_form(n, dependency):
    expected = 2.0 / (1 - 0.65 * (1 + (n - 1) * dependency) / n**2) - 1
    np.testing.assert_allclose(static_equilibrium(symmetric(n, dependency)), np.full(n, expected), rtol=1e-9)


def test_the_static_equilibrium_of_the_power_form_has_its_closed_form():
    expected = (0.75 / (1 - 0.65 * 1.6 / 4)) ** (1 / 0.25)
    np.testing.assert_allclose(static_equilibrium(symmetric(2, 0.6, form="power")), expected, rtol=1e-9)


@pytest.mark.parametrize("form", ["log", "power"])
@pytest.mark.parametrize("select", ["high", "low"])
def test_nobody_gains_in_one_period_against_myopic_play(form, select):
    rng = np.random.default_rng(0)
    for _ in range(60):
        game = random_game(rng, form)
        trust, damage = ce.random_states(game, 1, rng)
        actions = myopic_policy(game, select)(trust, damage)[0]
        utility = ce.Dynamics(game).utility(trust[0], actions)
        for actor in range(game.n_actors):
            assert best_on_a_fine_grid(game, trust, actions, actor)[1] <= utility[actor] + 1e-7


@pytest.mark.parametrize("select", ["high", "low"])
def test_selection_ends_where_best_replies_from_that_extreme_end(select):
    game, differing = ce.load("TwoEquilibria-v0"), 0
    for trust in ce.random_states(game, 12)[0]:
        actions = game.max_action * (select == "high")
        for _ in range(40):
            actions = np.array([best_on_a_fine_grid(game, trust, actions, actor)[0] for actor in range(2)])
        np.testing.assert_allclose(myopic_policy(game, select)(trust, trust), actions, atol=0.1)
        differing += (myopic_policy(game)(trust, trust) > myopic_policy(game, "low")(trust, trust) + 1).all()
    assert differing


def test_an_actor_does_not_stay_alone_at_zero():
    game = symmetric(2, 0.0, scale=1.5, baseline=[0.0, 9.0], max_action=1.0, reciprocity=0.2)
    assert (myopic_policy(game, "low")([1.0, 0.0], [0.0, 0.0]) > 1e-4).all()


def test_a_state_gets_the_same_actions_in_any_batch():
    game = ce.load("Network-v0")
    policy, (trust, damage) = myopic_policy(game), ce.random_states(game, 100)
    together = policy(trust, damage)
    np.testing.assert_allclose([policy(trust[k], damage[k]) for k in range(100)], together, rtol=1e-13)
    assert policy(trust[:0], damage[:0]).shape == (0, game.n_actors)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(policy))(trust, damage), together)


def test_a_constant_policy_is_clipped_and_plays_on_tensors_too():
    torch = pytest.importorskip("torch")
    policy, state = constant_policy(ce.load("TrustBuilding-v0"), [9, 2]), torch.zeros(3, 2)
    assert policy(state.numpy(), state.numpy()).tolist() == policy.torch_actions(state, state).tolist() == [[4, 2]] * 3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda game: myopic_policy(game, "best"), "select = 'best'"),
        (lambda game: myopic_policy(game)(np.zeros((4, 3)), np.zeros((4, 3))), r"shape \(4, 3\)"),
        (lambda game: myopic_policy(game)([[np.nan, 0]], [[0, 0]]), "NaN"),
        (lambda game: constant_policy(game, [1, 2, 3]), "one per actor"),
        (lambda game: constant_policy(game, np.nan), "finite"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ce.InputError, match=message):
        make(ce.load("TrustBuilding-v0"))
