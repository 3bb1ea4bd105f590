"""Where training episodes start. A policy is Markov perfect only if it was trained all over the state space."""

import torch
from torch import Tensor

from coopetition_agents.policies.views import State
from coopetition_env import Game
from coopetition_env.model.torch_dynamics import TorchDynamics

_FRESH = 0.6  # the share of games that start anew in each round
_JOLTED = 0.3  # the share of the other games' actors who first make a random move


def draw_states(game: Game, count: int, device: torch.device) -> State:
    """Random states that reach the edges of [0, 1], where play usually ends.

    Means over many independent links are all close to ½. So each link takes, by chance, a draw of its own, one
    common to all who watch the same actor, one common to all of its observer's links, or one common to the game.
    """
    observer, observed = torch.tensor(game.links.T.copy())
    values = torch.rand(2, count, game.n_links)
    if game.n_actors > 2:
        by_actor = torch.rand(2, 2, count, game.n_actors)
        chances = 1.6 * torch.rand(3, count, 1) - torch.tensor([0.4, 1.0, 0.8]).view(3, 1, 1)
        chances *= torch.rand(count, 1) > 0.25
        common = (by_actor[0][..., observed], by_actor[1][..., observer], torch.rand(2, count, 1))
        for draw, chance in zip(common, chances, strict=True):
            values = torch.where(torch.rand(count, game.n_links) < chance, draw, values)
    trust, damage = (1.1 * values - 0.05).clamp(0, 1).to(device)
    return trust, damage


def draw_periods(game: Game, count: int, device: torch.device) -> Tensor:
    """`(count,)`: random periods before the horizon, and zeros where there is none."""
    return torch.randint(game.horizon or 1, (count,)).to(device)


class Games:
    """Where each of a batch of games stands between rounds. Those that go on reach the states that play leads to."""

    def __init__(self, dynamics: TorchDynamics, count: int) -> None:
        self._dynamics = dynamics
        self.trust, self.damage = (part.clone() for part in draw_states(dynamics.game, count, dynamics.device))
        self.period = draw_periods(dynamics.game, count, dynamics.device)

    def state(self) -> dict[str, Tensor]:
        return {"trust": self.trust, "damage": self.damage, "period": self.period}

    def shake(self) -> None:
        """Restart some games. In the rest some actors make a random move, to show what follows a deviation."""
        dynamics, count = self._dynamics, len(self.period)
        game, device = dynamics.game, dynamics.device
        fresh = torch.rand(count, 1, device=device) < _FRESH
        chance, level = torch.rand(2, count, game.n_actors, device=device)
        jolted = dynamics.at_observed(chance < _JOLTED)
        moved = dynamics.next_state(self.trust, self.damage, level * dynamics.max_action)
        for now, after, new in zip((self.trust, self.damage), moved, draw_states(game, count, device), strict=True):
            now[:] = torch.where(fresh, new, torch.where(jolted, after, now))
        self.period[:] = torch.where(fresh[:, 0], draw_periods(game, count, device), self.period)
