"""An actor and a critic trained through the differentiable dynamics."""

from collections.abc import Callable

import torch
from torch import Tensor

from coopetition_agents.learners.actor_critic import ActorCritic, Experience
from coopetition_agents.learners.deviations import Deviations

P = dict(step=1.0, cap=0.2, jumps=1, beta=0.05, jcap=1.0, margin=0.0)


class GradientLearner(ActorCritic):
    """Each actor climbs its own Q(a) = U(state, a) + discount · V(next state), with the others' actions held fixed.

    Q often has two peaks, one on either side of the baseline, and a slope shows only the nearer. So each round also
    tries a random action in every state, and heads for it where it is better.
    """

    PERIODS = 4
    ROUNDS = 400
    SEATS = 2048
    MINIBATCH = 512
    LEARNING_RATE = 5e-3
    TRACE = 0.8

    def learn(self, done: float) -> dict[str, float]:
        played = self.play()
        goal = self._better_levels(played, done)
        for features, period, target, level in self.minibatches(played.features, played.period, played.target, goal):
            critic_loss = self.critic_loss(features, period, target)
            self.descend(critic_loss + self._actor_loss(self.actor(features), level), done)
        return {"utility": played.utility.mean().item(), "critic_loss": critic_loss.item()}

    def _actor_loss(self, output: Tensor, goal: Tensor) -> Tensor:
        """The distance to the goal. An output past a bound already meets a goal at or past that bound."""
        met = (goal * goal.sign() >= 1) & (output * goal.sign() >= goal.abs())
        error = torch.nn.functional.smooth_l1_loss(output, goal, reduction="none", beta=P["beta"])
        return (error * ~met * self.weight).mean()

    def _q_function(self, played: Experience) -> Callable[[Tensor], Tensor]:
        """Q of every actor's own level, `(rows, N)`, in the critic's units."""
        state, actions = (played.trust, played.damage), self.actions(played.mean)
        noise = self.signal_noise(played.trust)
        deviations = Deviations(self.dynamics, played.trust, actions)
        held = self.dynamics.next_state(*state, actions, noise)

        def q(level: Tensor) -> Tensor:
            own = self.actions(level)
            features = self.inputs(self.dynamics.next_state(*state, own, noise), played.period + 1, held)
            future = self.value(features, played.period + 1, frozen=True)
            return self.scale(deviations.utility(own)) + self.game.discount * future

        return q

    def _better_levels(self, played: Experience, done: float) -> Tensor:
        """For every actor in every state, a level a step uphill from its own, or a better one that was tried."""
        q = self._q_function(played)
        level = played.mean.clamp(-0.999, 0.9999).requires_grad_()
        best = q(level)
        (slope,) = torch.autograd.grad(best.sum(), level)
        with torch.no_grad():
            slope = slope * self.scale._periods
            goal = level + (P["step"] * slope).clamp(-P["cap"], P["cap"])
            for _ in range(P["jumps"]):
                tried = 2.2 * torch.rand_like(level) - 1.1
                tried = tried.clamp(-1, 1)
                value = q(tried)
                better = (value > best) & ((tried - level) * slope < 0)
                goal, best = torch.where(better, tried, goal), torch.where(better, value, best)
        return goal
