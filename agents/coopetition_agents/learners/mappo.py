"""Multi-agent PPO: actors that act on their own view, and a critic with a value per actor."""

import torch
from torch import Tensor

from coopetition_agents.learners.actor_critic import ActorCritic
from coopetition_agents.learners.base import Settings
from coopetition_agents.learners.exploration import explorers, noise_size
from coopetition_env import Game

P = dict(clip=0.2, epochs=2)


class Mappo(ActorCritic):
    """Uses only sampled transitions, never the slope of the dynamics."""

    PERIODS = 8
    ROUNDS = 400
    SEATS = 2048
    MINIBATCH = 1024
    LEARNING_RATE = 3e-3
    TRACE = 0.5

    def __init__(self, game: Game, settings: Settings, device: torch.device) -> None:
        super().__init__(game, settings, device)
        self._explores = torch.tensor(explorers(game, self.batch), dtype=torch.float32, device=device)

    def learn(self, done: float) -> dict[str, float]:
        size = noise_size(done)
        explores = self._explores.expand(self.PERIODS, -1, -1)
        played = self.play(size * explores * torch.randn_like(explores))
        explores = explores.flatten(0, 1)
        advantage = explores * played.advantage
        advantage *= self.weight / (advantage.square().sum(0) / explores.sum(0).clamp(min=1)).sqrt().clamp(min=1e-9)
        columns = (played.features, played.period, played.target, played.mean, played.level, advantage, explores)
        for _ in range(P["epochs"]):
            for features, period, target, old_mean, level, gain, mask in self.minibatches(*columns):
                critic_loss = ((self.value(features, period) - target).square() * self.weight * mask).mean()
                actor_loss = _clipped_loss(self.actor(features), old_mean, level, size, gain)
                self.descend(critic_loss + actor_loss, done)
        return {"utility": played.utility.mean().item(), "critic_loss": critic_loss.item()}


def _clipped_loss(mean: Tensor, old_mean: Tensor, level: Tensor, size: float, advantage: Tensor) -> Tensor:
    """PPO's objective for Gaussian actions of standard deviation `size`."""
    ratio = torch.exp((((level - old_mean).square() - (level - mean).square()) / (2 * size**2)).clamp(max=5))
    return -torch.minimum(ratio * advantage, ratio.clamp(1 - P["clip"], 1 + P["clip"]) * advantage).mean()
