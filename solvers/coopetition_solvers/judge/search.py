"""The search for a profitable deviation in any game. It needs nothing from the policy but its actions.

It tries a spread of simple plans, from taking what today offers to investing in trust for ever, and then improves the
best of them by a pattern search. Where the policy has gradients, those propose better plans first.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from coopetition_env.model.checks import Array
from coopetition_env.model.game import Game
from coopetition_solvers.judge.arena import periods_until
from coopetition_solvers.judge.plans import BUILD, ERODE, GATE, PULL, Cases, plan
from coopetition_solvers.judge.replies import watchers_mean

_UNSEEN = 0.003  # plans are compared on runs that leave out this share of the discounted weight
_LONGEST_RUN = 400
_PRICES = 6
_GATES = (0.3, 0.45, 0.6, 0.75)
_KNOTS = 6
_ERODE_RATIO = 4.0  # a negative signal erodes trust faster than a positive one builds it, and leaves damage too
_PATTERN_ROUNDS = 6
_GRADIENT_ROUNDS = 4
_SNUB_FACTORS = (2.0, 1.6, 1.6, 1.3, 1.3, 1.15, 1.15, 1.07)


class Found(NamedTuple):
    """A plan for each case, `(P, 6, length)`, with its `(P,)` value."""

    plans: Array
    values: Array

    def improved(self, candidates: Array, scores: Array) -> "Found":
        """For each case the best of these `(C, P)` scored candidates, or the plan in hand."""
        best = scores.argmax(axis=0), np.arange(scores.shape[1])
        better = scores[best] > self.values
        return Found(
            np.where(better[:, None, None], candidates[best], self.plans), np.maximum(scores[best], self.values)
        )


def _best(cases: Cases, candidates: Array) -> Found:
    return Found(candidates[0], np.full(len(cases), -np.inf)).improved(candidates, cases.score(candidates))


def run_length(game: Game) -> int:
    """The periods over which plans are compared. The plan that wins is then played out in full."""
    return min(periods_until(game, _UNSEEN), _LONGEST_RUN)


class _Search:
    def __init__(self, cases: Cases) -> None:
        game, periods = cases.arena.game, run_length(cases.arena.game)
        self.cases = replace(cases, arena=replace(cases.arena, periods=periods, mirrored=True))
        self.noisy = game.noisy
        self.sees_end = periods == game.horizon
        # Where the last period of a run stands for all later ones, a plan must not be free to cash in just then.
        self.length = periods if self.sees_end else max(1, periods * 7 // 8)
        self.shape = (len(cases), self.length)
        self.time = np.arange(self.length)
        self.top = game.max_action[cases.actors, None]
        self.baseline = np.minimum(game.baseline[cases.actors, None], self.top)
        self.width = 1 / watchers_mean(game, game.sensitivity)[cases.actors, None]  # of the signal's steep part

    def priced(self, price: Array, gate: float = 0.0) -> Array:
        """Best replies at this price of a signal, which fades as a finite game nears its end."""
        if self.sees_end:
            price = price * (1 - 0.85 ** self.time[::-1])
        return plan(self.shape, pull=1.0, gate=gate, build=price, erode=_ERODE_RATIO * price)

    def investments(self) -> Array:
        """Replies at a ladder of prices, steady or growing with time, as suits waiting for damage to fade.

        The highest outbids any cost, since an action costs about 1 a unit.
        """
        prices = np.geomspace(0.1 * self.width, np.maximum(6 * self.width, 2 * self.baseline), _PRICES)
        growth = 40.0 ** (self.time / self.length) / 4
        plans = [self.priced(price) for price in (*prices, *(prices[:-2] * growth))]
        if self.noisy:
            plans += [self.priced(price, gate) for price in prices[1:4] for gate in _GATES]
        return np.array(plans)

    def simple_plans(self) -> Array:
        reply, hold = plan(self.shape, pull=1.0), plan(self.shape, pull=1.0, erode=1e3 * (self.width + self.top))
        own = plan(self.shape, keep=1.0)
        return np.array([own, reply, hold, (own + reply) / 2, plan(self.shape, offset=self.top)])

    def switches(self, first: Array, then: Array) -> Array:
        """Plans that begin as `first` and go on as `then`, for a few lengths of the beginning."""
        shares = (0.05, 0.15, 0.4, 0.7, 0.9, 1 - 1 / self.length) if self.sees_end else (0.05, 0.15, 0.4)
        return np.array([np.where(self.time < max(1, round(share * self.length)), first, then) for share in shares])

    def first_plans(self) -> tuple[Found, Found]:
        """The best simple plan and the best long investment. They often lie on different hills."""
        plans = self.simple_plans()
        own, reply = plans[:2]
        simple, investing = _best(self.cases, plans), _best(self.cases, self.investments())
        later = np.concatenate([self.switches(investing.plans, reply), self.switches(reply, own)[:1]])
        if self.sees_end:
            later = np.concatenate([later, self.switches(simple.plans, reply)[3:]])
        return simple, investing.improved(later, self.cases.score(later))

    def hats(self) -> Array:
        """`(knots, length)` bumps in time that sum to 1, narrow at the start and, in a finite game, at the end."""
        knots = np.geomspace(2, 0.7 * self.length + 2, _KNOTS).round() - 2
        if self.sees_end:
            knots = np.concatenate([knots[:-1], self.length - 1 - knots[:-2]])
        knots = np.unique(knots)
        return np.array([np.interp(self.time, knots, row) for row in np.eye(len(knots))])

    def directions(self, plans: Array) -> Array:
        """`(D, P, 6, length)` moves of unit size: shift the action for a while, or change the prices."""
        reach = np.minimum(0.1 * self.top, 0.5 * self.width)
        reach = reach * (plans != plan(self.shape, offset=self.baseline)).any(axis=1)  # what was snapped stays
        moves = [plan(self.shape, offset=reach * hat) for hat in self.hats()]
        for row in np.eye(3):
            change = 0.5 * np.interp(self.time, np.array([0, 0.25, 0.8]) * self.length, row)
            moves.append(plan(self.shape, build=change * plans[:, BUILD], erode=change * plans[:, ERODE]))
        if self.noisy:
            moves.append(plan(self.shape, gate=0.3 * plans[:, GATE]))
        return np.array(moves)

    def pattern_step(self, found: Found, sizes: Array) -> tuple[Found, Array]:
        """Probe each direction both ways, then try the move that a parabola through each three values suggests."""
        moves = self.directions(found.plans) * sizes[..., None, None]
        probes = np.concatenate([found.plans + moves, found.plans - moves])
        scores = self.cases.score(probes)
        up, down = np.split(scores - found.values, 2)
        rises = np.maximum(up, down) > 0
        vertex = np.clip((up - down) / np.maximum(-2 * (up + down), 1e-12), -1.5, 1.5)
        both = (np.where(rises, vertex, 0)[..., None, None] * moves).sum(axis=0)
        subtle = (vertex[..., None, None] * moves).sum(axis=0)
        joint = found.plans + np.array([both, subtle, both / 2])
        joint[:, :, BUILD:] = np.maximum(joint[:, :, BUILD:], 0)
        found = found.improved(probes, scores).improved(joint, self.cases.score(joint))
        return found, sizes * np.where(rises, 1.0, 0.35)

    def snap(self, found: Found) -> Found:
        """Move actions near the baseline onto it. The dynamics have a kink there, on which the best play often sits."""
        distance = np.abs(self.cases.paths(found.plans)[:, : self.length] - self.baseline) / self.width
        on_baseline = plan(self.shape, offset=self.baseline)
        snapped = np.array([np.where(distance[:, None] < near, on_baseline, found.plans) for near in (0.03, 0.1)])
        return found.improved(snapped, self.cases.score(snapped))

    def gradient_step(self, found: Found, size: Array) -> tuple[Found, Array]:
        """Move towards best replies at the prices that the plan's own run implies."""
        from coopetition_solvers.judge.gradients import signal_prices

        build, erode = signal_prices(self.cases, found.plans)[..., : self.length]
        target = plan(self.shape, pull=1.0, build=build, erode=erode)
        origin = found.plans.copy()
        origin[:, BUILD:] = np.where(origin[:, PULL, None] > 0, origin[:, BUILD:], target[:, BUILD:])
        origin[:, BUILD:] = np.minimum(origin[:, BUILD:], 10 * np.abs(target[:, BUILD:]) + 10 * self.width[..., None])
        steps = np.array([origin + share * size[:, None, None] * (target - origin) for share in (1.0, 0.4)])
        scores = self.cases.score(steps)
        return found.improved(steps, scores), size * np.where(scores.max(axis=0) > found.values, 1.0, 0.2)

    def with_snubs(self, plans: Array, rhythms: Array) -> Array:
        """`plans` broken by single periods below the baseline. `(C, P, 3)` rhythms give first, gap and depth."""
        first, gap, depth = rhythms[..., 0, None], np.maximum(rhythms[..., 1, None], 1), rhythms[..., 2, None]
        since = self.time + 1.5 - first
        snubs = (since > 0) & (since % gap < 1) & (self.time < self.length - 1)
        dips = np.array([plan(self.shape, offset=self.baseline - each * self.width) for each in depth])
        return np.where(snubs[:, :, None], dips, plans)

    def snub(self, found: Found) -> Found:
        """Against partners who give less once they trust fully, it pays to disappoint them now and then.

        No small change of a plan leads there, so a few rhythms are tried, and tuned in the cases where one helps.
        """
        gap = self.length / 5
        trials = [(1 + first * gap, gap, depth) for first in (0.1, 0.5, 1.1) for depth in (0.25, 0.7, 2.0)]
        rhythms = np.repeat(np.array(trials)[:, None], len(self.cases), axis=1)
        scores = self.cases.score(self.with_snubs(found.plans, rhythms))
        helped = np.flatnonzero(scores.max(axis=0) > found.values)
        if not len(helped):
            return found
        few, plans, each = _Search(self.cases.pick(helped)), found.plans[helped], np.arange(len(helped))
        rhythm, value = rhythms[scores.argmax(axis=0)[helped], 0], scores.max(axis=0)[helped]
        for factor in _SNUB_FACTORS:
            rhythms = rhythm * factor ** np.concatenate([np.eye(3), -np.eye(3)])[:, None]
            scores = few.cases.score(few.with_snubs(plans, rhythms))
            better = scores.max(axis=0) > value
            rhythm = np.where(better[:, None], rhythms[scores.argmax(axis=0), each], rhythm)
            value = np.maximum(value, scores.max(axis=0))
        result = Found(found.plans.copy(), found.values.copy())
        result.plans[helped], result.values[helped] = few.with_snubs(plans, rhythm[None])[0], value
        return result


def search(cases: Cases, gradients: bool, progress: Callable[[float], None]) -> Array:
    """`(P, 6, length)`: the best plan found for each case. `progress` is told the share that is done."""
    run = _Search(cases)
    simple, investing = run.first_plans()
    found = run.snub(simple.improved(investing.plans[None], investing.values[None]))
    # Gradients give prices by period alone, so under noise the pattern search still has all its work to do.
    steps = _GRADIENT_ROUNDS * gradients + (1 if gradients and not run.noisy else _PATTERN_ROUNDS)
    progress(1 / (steps + 2))
    if gradients:
        size = np.ones(len(cases))
        investing = run.gradient_step(investing, size)[0]
        found = found.improved(investing.plans[None], investing.values[None])
    sizes = np.ones((len(run.directions(found.plans)), len(cases))) * (0.4 if gradients else 1.0)
    for step in range(steps):
        if gradients and step < _GRADIENT_ROUNDS:
            found, size = run.gradient_step(found, size)
        else:
            found, sizes = run.pattern_step(found, sizes)
            if step % 2:
                found = run.snap(found)
        progress((step + 2) / (steps + 2))
    return found.plans
