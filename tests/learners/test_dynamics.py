"""The torch dynamics, and the one-pass deviations that the gradient learner takes its slopes from."""

import numpy as np
import pytest
import torch

import coopetition_agents as ca
import coopetition_env as ce
from coopetition_agents.learners.deviations import Deviations
from coopetition_agents.policies.views import VIEWS

VARIANTS = [{}, {"form": "power"}, {"ceiling": "cap"}, {"signal_noise": 0.4}]


def inputs(game, seed=0):
    rng = np.random.default_rng(seed)
    actions = rng.uniform(0.1, 1, (3, game.n_actors)) * game.max_action
    return *ce.random_states(game, 3, rng), actions, rng.standard_normal((3, game.n_links))


@pytest.mark.parametrize("changes", VARIANTS)
def test_torch_dynamics_equal_numpy_and_pass_gradcheck(uneven, changes):
    game = uneven.replace(**changes)
    arrays = inputs(game)
    tensors = [torch.tensor(array, requires_grad=True) for array in arrays]
    dynamics = ca.TorchDynamics(game)
    for mine, plain in zip(dynamics.step(*tensors), ce.Dynamics(game).step(*arrays), strict=True):
        np.testing.assert_allclose(mine.detach(), plain, atol=1e-12)
    assert torch.autograd.gradcheck(dynamics.step, tensors)


@pytest.mark.parametrize("form", ["log", "power"])
def test_gradients_are_finite_at_an_action_of_zero(dyad, form):
    actions = torch.tensor([[0.0, 2.0]], dtype=torch.float64, requires_grad=True)
    state = torch.full((1, 2), 0.5, dtype=torch.float64)
    ca.TorchDynamics(dyad.replace(form=form)).utility(state, actions).sum().backward()
    assert actions.grad.isfinite().all()


@pytest.mark.parametrize("changes", VARIANTS[:2])
@pytest.mark.parametrize("view", VIEWS)
def test_one_pass_shows_each_actor_its_own_deviation(uneven, changes, view):
    game = uneven.replace(**changes)
    dynamics, features = ca.TorchDynamics(game), VIEWS[view](game, torch.float64)
    trust, damage, actions, _ = map(torch.tensor, inputs(game))
    own = torch.tensor(inputs(game, seed=1)[2])
    utility = Deviations(dynamics, trust, actions).utility(own)
    seen = features(dynamics.next_state(trust, damage, own), held=dynamics.next_state(trust, damage, actions))
    for actor in range(game.n_actors):
        alone = actions.clone()
        alone[:, actor] = own[:, actor]
        *state, expected = dynamics.step(trust, damage, alone)
        torch.testing.assert_close(utility[:, actor], expected[:, actor])
        torch.testing.assert_close(seen[:, actor], features(tuple(state))[:, actor])
