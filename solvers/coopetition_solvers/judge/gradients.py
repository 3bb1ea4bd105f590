"""What a deviator's signal is worth to it, by gradients through the policy and the dynamics. This imports torch."""

from typing import Any

import numpy as np
import torch

from coopetition_env.errors import InputError
from coopetition_env.model.checks import Array, Indices
from coopetition_env.model.dynamics import Dynamics
from coopetition_env.model.torch_dynamics import TorchDynamics
from coopetition_solvers.judge.arena import Period, remaining_weight, spans
from coopetition_solvers.judge.plans import Cases, Deviator

_KEPT_PERIODS = 100  # a run is kept for the backward pass, so longer ones are played in smaller batches


def signal_prices(cases: Cases, plans: Array) -> Array:
    """`(2, P, periods)`: along each plan's run, the worth of a unit of positive signal and the cost of a negative."""
    arena = cases.arena
    size = arena.batch * min(_KEPT_PERIODS, arena.periods) // arena.periods
    return np.concatenate([_prices(cases.pick(span), plans[span]) for span in spans(len(cases), size)], axis=1)


def _prices(cases: Cases, plans: Array) -> Array:
    """One period at a time, from the last, so that only one period's graph is ever held."""
    arena, game = cases.arena, cases.arena.game
    deviator = Deviator(cases, plans)
    run = list(arena.run(cases.starts, deviator))
    dynamics, exact = TorchDynamics(game), Dynamics(game)
    deviates = torch.from_numpy(deviator.actors[:, None] == np.arange(game.n_actors))
    worth = [torch.zeros(run[0].trust.shape, dtype=torch.float64)] * 2  # of tomorrow's trust and damage, today
    prices = np.empty((2, len(deviates), len(run)))
    for period in reversed(range(len(run))):
        now = run[period]
        prices[..., period] = _price_signals(exact, now, deviator.actors, *(each.numpy() for each in worth))
        with torch.enable_grad():
            state = [torch.tensor(each, requires_grad=True) for each in (now.trust, now.damage)]
            asked = _torch_actions(arena.policy, state, period, deviates.shape)
            responds = ~deviates & (asked > 0) & (asked < dynamics.max_action)
            actions = torch.from_numpy(now.actions) + torch.where(responds, asked - asked.detach(), 0.0)
            noise = None if now.noise is None else torch.from_numpy(now.noise)
            trust, damage, utility = dynamics.step(state[0], state[1], actions, noise)
            weight = remaining_weight(game, period) if period == len(run) - 1 else 1.0
            total = weight * (utility * deviates).sum() + (worth[0] * trust + worth[1] * damage).sum()
            slopes = torch.autograd.grad(total, state)
        worth = [game.discount * slope.nan_to_num(0.0).clamp(-1e12, 1e12) for slope in slopes]
    mean: Array = prices.reshape(2, len(cases), arena.draws, -1).mean(axis=2)
    return mean


def _torch_actions(policy: Any, state: list[torch.Tensor], period: int, shape: torch.Size) -> torch.Tensor:
    actions = policy.torch_actions(*state, period)
    if not isinstance(actions, torch.Tensor) or actions.shape != shape:
        found = f"shape {tuple(actions.shape)}" if isinstance(actions, torch.Tensor) else f"a {type(actions).__name__}"
        raise InputError(f"the policy's torch_actions returned {found}; expected a tensor of shape {tuple(shape)}")
    return actions


def _price_signals(dynamics: Dynamics, now: Period, actors: Indices, trust_worth: Array, damage_worth: Array) -> Array:
    """Tomorrow's state is linear in the signal on either side of 0, so signals of 1, 0 and −1 give both prices."""
    rows, links = np.nonzero(dynamics.game.links[:, 1] == actors[:, None])
    worth = []
    for actions in (np.inf, dynamics.baseline, -np.inf):
        trust, damage = dynamics.next_state(now.trust, now.damage, np.broadcast_to(actions, dynamics.game.n_actors))
        per_link = trust_worth[rows, links] * trust[rows, links] + damage_worth[rows, links] * damage[rows, links]
        worth.append(np.bincount(rows, per_link, len(actors)))
    return -np.diff(worth, axis=0)
