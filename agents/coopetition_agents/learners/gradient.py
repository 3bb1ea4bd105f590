"""An actor and a critic trained through the differentiable dynamics."""

import torch
from torch import Tensor

from coopetition_agents.learners.actor_critic import ActorCritic, Experience
from coopetition_agents.learners.deviations import Deviations

P = dict(cap=0.15, beta=0.01, decay=0.8, step=4.0, eps=0.05, hl=0.6, hp=2)


class GradientLearner(ActorCritic):
    """Each actor climbs its own Q(a) = U(state, a) + discount · V(next state), with the others' actions held fixed.

    A round takes the slope of Q at every state that was played, in one backward pass through the model's equations
    and the critic, and fits the actor to the actions one short step uphill. The step shrinks as the run goes on, so
    that the critic can keep up with the policy that it judges.
    """

    PERIODS = 8
    ROUNDS = 400
    SEATS = 512
    MINIBATCH = 256
    LEARNING_RATE = 1.2e-2
    TRACE = 0.9

    def learn(self, done: float) -> dict[str, float]:
        played = self.play()
        level = played.mean.clamp(-0.999, 0.9999)  # just inside the bounds, where Q has a slope
        step = (P["step"] * self._slope(played, level, done)).clamp(-P["cap"], P["cap"]) * (1 - P["decay"] * done)
        columns = (played.features, played.period, played.target, level + step)
        for features, period, target, goal in self.minibatches(*columns):
            critic_loss = (self.critic_error(features, period, target) * self.weight).mean()
            actor_loss = (_distance(self.actor(features), goal) * self.weight).mean()
            self.descend(critic_loss + actor_loss, done)
        return {
            "utility": played.utility.mean().item(),
            "critic_loss": critic_loss.item(),
            "actor_loss": actor_loss.item(),
        }

    def _slope(self, played: Experience, level: Tensor, done: float) -> Tensor:
        """`(rows, N)`: the derivative of each actor's Q by its own level, in spreads of one period's utility."""
        state, noise = (played.trust, played.damage), self.signal_noise(played.trust)
        with torch.no_grad():
            nearby = self.actor(self.inputs((played.trust + P["eps"] * (1 - done), played.damage), played.period))
        others = self.actions(played.mean.maximum(nearby)).lerp(
            self.dynamics.max_action, max(0, 1 - done / P["hl"]) ** P["hp"]
        )
        held = self.dynamics.next_state(*state, others, noise)

        level = level.detach().requires_grad_()
        own = self.actions(level)
        features = self.inputs(self.dynamics.next_state(*state, own, noise), played.period + 1, held)
        today = self.scale(Deviations(self.dynamics, played.trust, others).utility(own))
        q = today + self.game.discount * self.value(features, played.period + 1, frozen=True)
        return torch.autograd.grad(q.sum(), level)[0] * self.scale.periods


def _distance(output: Tensor, goal: Tensor) -> Tensor:
    """Huber's loss, which lets the policy jump where it should. Actions are clipped, so past a bound is as good as on it."""
    beyond = (goal.abs() >= 1) & (output * goal.sign() >= goal.abs())
    return torch.nn.functional.smooth_l1_loss(output, goal, reduction="none", beta=P["beta"]) * ~beyond
