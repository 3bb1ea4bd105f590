"""Multi-agent PPO: actors that act on their own view, and a critic that sees the state and has a value per actor."""

import torch
from torch import Tensor

from coopetition_agents.learners.actor_critic import ActorCritic
from coopetition_agents.learners.base import Settings
from coopetition_agents.learners.exploration import explorers, hope, noise_size
from coopetition_env import Game

_CLIP = 0.2
_EPOCHS = 2


class Mappo(ActorCritic):
    """Learns from sampled transitions alone, never from the slope of the dynamics."""

    PERIODS = 8
    ROUNDS = 250
    SEATS = 2048
    LEARNING_RATE = 3e-3
    TRACE = 0.5

    def __init__(self, game: Game, settings: Settings, device: torch.device) -> None:
        super().__init__(game, settings, device)
        self._explores = torch.tensor(explorers(game, self.batch), device=device)

    def critic_inputs(self, features: Tensor) -> Tensor:
        """The whole state where the view holds it. On a network, the actor's own view beside the mean of everyone's."""
        if self.settings.view == "state":
            return features
        return torch.cat([features, features.mean(1, keepdim=True).expand_as(features)], -1)

    def learn(self, done: float) -> dict[str, float]:
        size = noise_size(done)

        def explore(mean: Tensor) -> Tensor:
            return torch.where(self._explores, mean + size * torch.randn_like(mean), mean + hope(done) * (1 - mean))

        played = self.play(explore)
        explores = self._explores.repeat(self.PERIODS, 1)
        weight = explores * self.weight
        spread = ((explores * played.advantage.square()).sum(0) / explores.sum(0)).sqrt()
        advantage = weight * played.advantage / spread.clamp(min=1e-9)
        columns = (played.features, played.period, played.target, played.mean, played.level, advantage, weight)
        for _ in range(_EPOCHS):
            for features, period, target, old_mean, level, gain, counts in self.minibatches(*columns):
                critic_loss = (self.critic_error(features, period, target) * counts).mean()
                actor_loss = _clipped_loss(self.actor(features), old_mean, level, size, gain)
                self.descend(critic_loss + actor_loss, done)
        return {
            "utility": played.utility.mean().item(),
            "critic_loss": critic_loss.item(),
            "actor_loss": actor_loss.item(),
        }


def _clipped_loss(mean: Tensor, old_mean: Tensor, level: Tensor, size: float, advantage: Tensor) -> Tensor:
    """PPO's objective for Gaussian actions of standard deviation `size`."""
    ratio = torch.exp((((level - old_mean).square() - (level - mean).square()) / (2 * size**2)).clamp(max=5))
    return -torch.minimum(ratio * advantage, ratio.clamp(1 - _CLIP, 1 + _CLIP) * advantage).mean()
