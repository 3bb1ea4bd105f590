"""Plans for deviating, and how they are tried and scored.

A plan is a `(6, length)` array with a column for each period, the last of which holds from then on. The deviator plays

    KEEP · (the policy's own action) + PULL · (its best reply) + OFFSET,

where the reply values a unit of positive signal at BUILD and a unit of negative signal at −ERODE. By the maximum
principle a smooth best response has this form, with the right prices; the other rows reach the responses that are not.
Under noise the right prices depend on how trust happens to develop, so they fade where the deviator's standing is below
GATE. Its standing is the mean of trust and of 1 − damage on its links, both ways.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from coopetition_env.model.checks import Array, Indices
from coopetition_solvers.judge.arena import Arena, spans
from coopetition_solvers.judge.replies import Replies

KEEP, PULL, OFFSET, GATE, BUILD, ERODE = range(6)

#: `(period, actors, trust, damage, actions)` → `(batch, MENU_SIZE)`: the value that follows each trial action.
Lookahead: TypeAlias = Callable[[int, Indices, Array, Array, Array], Array]


def plan(
    shape: tuple[int, ...],
    keep: Array | float = 0.0,
    pull: Array | float = 0.0,
    offset: Array | float = 0.0,
    gate: Array | float = 0.0,
    build: Array | float = 0.0,
    erode: Array | float = 0.0,
) -> Array:
    """`(P, 6, length)` plans, from rows that broadcast to `shape` = `(P, length)`."""
    return np.stack([np.broadcast_to(row, shape) for row in (keep, pull, offset, gate, build, erode)], axis=1)


@dataclass(frozen=True, eq=False)
class Cases:
    """P cases to judge in one arena: in each, one of `actors` deviates from one of `starts`."""

    arena: Arena
    replies: Replies
    starts: Indices
    actors: Indices
    lookahead: Lookahead | None = None  # where there is one, replies go by it and not by a plan's prices

    def __len__(self) -> int:
        return len(self.starts)

    def pick(self, which: Indices | slice) -> "Cases":
        return replace(self, starts=self.starts[which], actors=self.actors[which])

    def play(self, plans: Array) -> Array:
        """`(P, draws)`: the deviator's value under each case's plan."""
        values = np.empty((len(self), self.arena.draws))
        for span in spans(len(self), self.arena.batch):
            part = self.pick(span)
            everyone = self.arena.values(part.starts, Deviator(part, plans[span]))
            values[span] = everyone[np.arange(len(part)), :, part.actors]
        return values

    def paths(self, plans: Array) -> Array:
        """`(P, periods)`: the deviator's actions under each case's plan, as means over the draws."""
        paths = np.empty((len(self), self.arena.periods))
        for span in spans(len(self), self.arena.batch):
            part = self.pick(span)
            deviator = Deviator(part, plans[span])
            for period, now in enumerate(self.arena.run(part.starts, deviator)):
                own = now.actions[np.arange(len(now.actions)), deviator.actors]
                paths[span, period] = own.reshape(len(part), -1).mean(axis=1)
        return paths

    def score(self, candidates: Array) -> Array:
        """`(C, P)` mean values of `(C, P, 6, length)` plans, all under the same runs of chance."""
        if self.arena.random_policy:  # its draws depend on the layout of the batch, so each candidate gets the same one
            return np.array([self.play(plans).mean(axis=1) for plans in candidates])
        repeated = self.pick(np.tile(np.arange(len(self)), len(candidates)))
        means: Array = repeated.play(candidates.reshape(-1, *candidates.shape[2:])).mean(axis=1)
        return means.reshape(-1, len(self))

    def unmoved(self) -> Array:
        """`(P, draws)`: the deviator's value if it keeps to the policy."""
        if self.arena.random_policy:
            return self.play(plan((len(self), 1), keep=1.0))
        starts, start = np.unique(self.starts, return_inverse=True)
        values = np.concatenate([self.arena.values(starts[span]) for span in spans(len(starts), self.arena.batch)])
        own: Array = values[start, :, self.actors]
        return own

    def gains(self, candidates: Array, choosing_draws: int) -> tuple[Array, Array]:
        """The `(P,)` gain of the best candidate, or of not deviating, and its standard error.

        Where chance plays a part, the choice is made on some runs and scored on others, so luck cannot pass for gain.
        """
        if not self.arena.by_chance:
            return np.maximum(self.score(candidates).max(axis=0) - self.unmoved()[:, 0], 0), np.zeros(len(self))
        choosing = replace(self, arena=replace(self.arena.redrawn(0, choosing_draws), mirrored=True))
        scores = choosing.score(candidates)
        chosen = candidates[scores.argmax(axis=0), np.arange(len(self))]
        chosen[scores.max(axis=0) <= choosing.unmoved().mean(axis=1)] = plan((1, 1), keep=1.0)
        gains = self.play(chosen) - self.unmoved()
        return np.maximum(gains.mean(axis=1), 0), standard_error(gains)


def standard_error(samples: Array) -> Array:
    """Of the mean over axis 1; 0 where there is one sample."""
    draws = samples.shape[1]
    error: Array = samples.std(axis=1, ddof=min(1, draws - 1)) / np.sqrt(draws)
    return error


class Deviator:
    """Follows one plan for each case, in every draw of one run."""

    def __init__(self, cases: Cases, plans: Array) -> None:
        self.cases = cases
        self.actors = np.repeat(cases.actors, cases.arena.draws)
        self.steady_from = plans.shape[2]
        self._plans = plans
        self._top = cases.arena.game.max_action[self.actors]
        self._expected = np.tile(cases.arena.game.baseline, (len(self.actors), 1))

    @cached_property
    def _own_links(self) -> Array:
        """`(batch, n_links)` weights for a mean over each deviator's links."""
        own = (self.cases.arena.game.links == self.actors[:, None, None]).any(axis=-1)
        weights: Array = own / np.maximum(own.sum(axis=1, keepdims=True), 1)
        return weights

    def _forecast(self, period: int, actions: Array) -> Array:
        """The others' actions follow from the history, unless they are random: then only past ones may be used."""
        if not self.cases.arena.random_policy:
            return actions
        expected = self._expected
        self._expected = expected + max(1 / (period + 1), 0.15) * (actions - expected)
        return expected

    def act(self, period: int, trust: Array, damage: Array, actions: Array) -> Array:
        cases = self.cases
        now = np.repeat(self._plans[:, :, min(period, self.steady_from - 1)], cases.arena.draws, axis=0)
        others = self._forecast(period, actions)
        if cases.lookahead is None:
            prices = now[:, BUILD:]
            if now[:, GATE].any():
                standing = np.einsum("bl,bl->b", self._own_links, trust + 1 - damage) / 2
                prices = prices * np.minimum(1, (standing + 1e-9) / (np.abs(now[:, GATE]) + 1e-9))[:, None] ** 4
            reply = cases.replies.at_prices(self.actors, trust, others, prices)
        else:
            future = cases.lookahead(period, self.actors, trust, damage, others)
            reply = cases.replies.looking_ahead(self.actors, trust, others, future)
        own = actions[np.arange(len(actions)), self.actors]
        action: Array = np.clip(now[:, KEEP] * own + now[:, PULL] * reply + now[:, OFFSET], 0.0, self._top)
        return action
