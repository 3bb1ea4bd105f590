"""What the two PyTorch learners share: an actor, a critic with a value per actor, and games that they play."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor

from coopetition_agents.learners.base import FIRST_LEVEL, Learner, Settings, adam_state, prefixed
from coopetition_agents.policies.mlp import MLP
from coopetition_env import Game

_LEAST_ACTION = 1e-5  # of max_action: the power form and the synergy have no finite slope at 0
_MINIBATCHES = 16


@dataclass(frozen=True)
class Experience:
    """One round of play, with periods and games flattened into the first dimension."""

    trust: Tensor
    damage: Tensor
    period: Tensor
    features: Tensor  # (rows, N, features); those below are (rows, N)
    mean: Tensor  # the actor network's output
    level: Tensor  # the same with the exploration noise
    utility: Tensor
    advantage: Tensor
    target: Tensor  # for the critic


class ActorCritic(Learner):
    TRACE: ClassVar[float]  # λ of the returns

    def __init__(self, game: Game, settings: Settings, device: torch.device) -> None:
        super().__init__(game, settings, device)
        self.actor = MLP.random(len(self.inputs), settings.hidden, self.copies, device, FIRST_LEVEL)
        critic_inputs = self.critic_inputs(torch.zeros(1, 1, len(self.inputs))).shape[-1]
        self.critic = MLP.random(critic_inputs, settings.hidden, self.copies, device)
        self.optimizer = torch.optim.Adam(
            [*self.actor.parameters(), *self.critic.parameters()], fused=True, betas=(0.9, 0.99)
        )
        # An actor counts for more where more others depend on its play, so that a lone hub is not drowned out.
        watchers = torch.bincount(self.dynamics.observed, minlength=game.n_actors).clamp(min=1).sqrt()
        self.weight = watchers / watchers.mean()

    def actor_network(self) -> MLP:
        return self.actor

    def state(self) -> dict[str, Tensor]:
        return {
            **prefixed("actor", self.actor.state_dict()),
            **prefixed("critic", self.critic.state_dict()),
            **prefixed("adam", adam_state(self.optimizer)),
            **super().state(),
        }

    def actions(self, level: Tensor) -> Tensor:
        """Raw actions from levels, where −1 stands for 0 and 1 for `max_action`."""
        half: Tensor = self.dynamics.max_action / 2
        return (level.clamp(2 * _LEAST_ACTION - 1, 1) + 1) * half

    def signal_noise(self, like: Tensor) -> Tensor | None:
        return torch.randn_like(like) if self.game.noisy else None

    def critic_inputs(self, features: Tensor) -> Tensor:
        return features

    def value(self, features: Tensor, period: Tensor, *, frozen: bool = False) -> Tensor:
        """`(rows, N)`, in the units of `scale`. With a horizon it shrinks with the time left, to 0 at the end."""
        value: Tensor = self.critic(self.critic_inputs(features), frozen=frozen)
        horizon, discount = self.game.horizon, self.game.discount
        if horizon is None:
            return value
        left = horizon - period[:, None]
        share: Tensor = left / horizon if discount == 1 else (1 - discount**left) / (1 - discount**horizon)
        return value * share.sqrt()

    @torch.no_grad()
    def play(self, explore: Callable[[Tensor], Tensor] | None = None) -> Experience:
        """Play a round. `explore` turns the actor network's output into the levels that are played."""
        games = self.games
        games.shake()
        state, period = (games.trust, games.damage), games.period
        rows = []
        for _ in range(self.PERIODS):
            features = self.inputs(state, period)
            mean = self.actor(features)
            level = explore(mean) if explore else mean
            trust, damage, utility = self.dynamics.step(*state, self.actions(level), self.signal_noise(state[0]))
            rows.append((*state, period, features, mean, level, utility, self.value(features, period)))
            state, period = (trust, damage), (period + 1) % (self.game.horizon or 1)

        *columns, value = (torch.stack(column) for column in zip(*rows, strict=True))
        games.trust[:], games.damage[:], games.period[:] = *state, period
        advantage = self._advantages(columns[-1], value, self.value(self.inputs(state, period), period), columns[2])
        return Experience(*(column.flatten(0, 1) for column in (*columns, advantage, value + advantage)))

    def _advantages(self, utility: Tensor, value: Tensor, last_value: Tensor, period: Tensor) -> Tensor:
        """Generalised advantage estimates. The end of a round is bootstrapped; only a horizon ends the game."""
        self.scale.update(utility)
        discount = self.game.discount * (period[..., None] + 1 != (self.game.horizon or 0))
        advantage = self.scale(utility) + discount * torch.cat([value[1:], last_value[None]]) - value
        for step in reversed(range(self.PERIODS - 1)):
            advantage[step] += self.TRACE * discount[step] * advantage[step + 1]
        return advantage

    def minibatches(self, *columns: Tensor) -> Iterator[tuple[Tensor, ...]]:
        """One shuffled pass over the rows of some tensors."""
        order = torch.randperm(len(columns[0]), device=self.device)
        return zip(*(column.index_select(0, order).tensor_split(_MINIBATCHES) for column in columns), strict=True)

    def critic_error(self, features: Tensor, period: Tensor, target: Tensor) -> Tensor:
        return (self.value(features, period) - target).square()

    def descend(self, loss: Tensor, done: float) -> None:
        self.optimizer.param_groups[0]["lr"] = self.learning_rate(done)
        self.optimizer.zero_grad()
        loss.backward()
        self.optimizer.step()
