"""Playing a policy out in the real game, with or without one actor deviating."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from coopetition_env.envs.kernel import RESULTS, Kernel
from coopetition_env.model.checks import Array, Indices
from coopetition_env.model.dynamics import Dynamics
from coopetition_env.model.game import Game
from coopetition_env.model.policy import Player, Policy, Strategy, takes_period

NEGLIGIBLE = 1e-5  # play stops where this share of the discounted weight is left, and the last reward stands for it
BATCH_LINKS = 2**15  # link states handed to the policy in one call
_SETTLED = 1e-13


def periods_until(game: Game, weight: float) -> int:
    """The periods after which the game is over, or only `weight` of an endless discounted sum is left."""
    if game.discount == 1:
        return game.horizon or 0
    periods = max(2, math.ceil(math.log(weight) / math.log(game.discount)))
    return min(periods, game.horizon or periods)


def remaining_weight(game: Game, period: int) -> float:
    """Σ discount^k over the periods from `period` to the end of the game, counting k from 0."""
    left = math.inf if game.horizon is None else game.horizon - period
    return left if game.discount == 1 else (1 - game.discount**left) / (1 - game.discount)


def spans(count: int, size: int) -> Iterator[slice]:
    """`range(count)` in pieces of nearly equal length, none longer than `size` unless that is below 1."""
    pieces = -(-count // max(1, size))
    return (slice(count * k // pieces, count * (k + 1) // pieces) for k in range(pieces))


class Deviation(Protocol):
    """One deviating actor in each game of a batch."""

    actors: Indices
    steady_from: int  # the period from which its rule no longer changes with time

    def act(self, period: int, trust: Array, damage: Array, actions: Array) -> Array:
        """The deviators' `(batch,)` actions, given the `(batch, N)` actions that the policy asks for."""


class Period(NamedTuple):
    """The state at the start of a period, and what followed, in every game of a batch."""

    trust: Array
    damage: Array
    actions: Array
    noise: Array | None
    utility: Array


@dataclass(frozen=True, eq=False)
class Arena:
    """A policy, some starting states and `draws` runs of chance for each. One seed always gives the same runs."""

    game: Game
    policy: Policy | Strategy
    trust: Array
    damage: Array
    periods: int
    seed: tuple[int, ...]
    draws: int = 1
    random_policy: bool = False
    mirrored: bool = False  # draws come in pairs with opposite noise: a steadier mean, but no longer independent

    @property
    def by_chance(self) -> bool:
        return self.game.noisy or self.random_policy

    @property
    def batch(self) -> int:
        """How many starts, each with all its draws, to play at once."""
        return max(1, BATCH_LINKS // (self.draws * max(self.game.n_links, self.game.n_actors)))

    def redrawn(self, key: int, draws: int | None = None) -> "Arena":
        """The same starts under other, independent runs of chance."""
        return replace(self, seed=(*self.seed, key + 1), draws=draws if draws and self.by_chance else self.draws)

    def part(self, starts: slice) -> "Arena":
        return replace(self.redrawn(starts.start), trust=self.trust[starts], damage=self.damage[starts])

    def run(self, starts: Indices, deviation: Deviation | None = None) -> Iterator[Period]:
        """Play each of `starts` `draws` times in a row. Games with the same start and draw meet the same noise."""
        game = self.game
        noise_rng, policy_rng = np.random.default_rng(self.seed).spawn(2)
        state = np.repeat(np.stack([self.trust[starts], self.damage[starts]]), self.draws, axis=1)
        trust, damage = state
        batch = len(trust)
        player, kernel = Player(game, self.policy, batch, policy_rng), Kernel(game, batch)
        rows, clock = np.arange(batch), np.zeros(batch, np.int64)
        noise: Array = np.empty((0, 0))
        results = np.empty((len(RESULTS), batch, game.n_actors))
        for period in range(self.periods):
            before = trust.copy(), damage.copy()
            actions = np.ascontiguousarray(player.act(*before, period))
            if deviation is not None:
                actions[rows, deviation.actors] = deviation.act(period, *before, actions)
            player.observe(actions)
            if game.noisy:
                noise = noise_rng.standard_normal((len(self.trust), self.draws, game.n_links))
                if self.mirrored:
                    noise[:, 1::2] = -noise[:, :-1:2]
                noise = noise[starts].reshape(trust.shape)
            if kernel.advance(state, clock, actions, noise, results) >= 0:
                raise FloatingPointError(f"a deviation in period {period} is NaN; the game's numbers may be too large")
            yield Period(*before, actions, noise if game.noisy else None, results[RESULTS.index("utility")].copy())

    def values(self, starts: Indices, deviation: Deviation | None = None) -> Array:
        """`(len(starts), draws, N)` discounted utilities."""
        game = self.game
        can_settle = not (self.by_chance or isinstance(self.policy, Strategy) or takes_period(self.policy))
        steady_from = deviation.steady_from if deviation else 0
        total, before = np.zeros((len(starts) * self.draws, game.n_actors)), None
        for period, now in enumerate(self.run(starts, deviation)):
            settled = can_settle and period > steady_from and period % 32 == 0 and _same_state(before, now)
            last = settled or period == self.periods - 1
            total += game.discount**period * (remaining_weight(game, period) if last else 1.0) * now.utility
            if last:
                break
            before = now
        return total.reshape(len(starts), self.draws, game.n_actors)


def _same_state(before: Period | None, now: Period) -> bool:
    if before is None:
        return False
    return bool(max(np.abs(before.trust - now.trust).max(), np.abs(before.damage - now.damage).max()) < _SETTLED)


def plays_at_random(arena: Arena) -> bool:
    """Whether two runs from one start, with exact signals, differ. A strategy may put off its first draw, so it is
    watched for a whole run, and one that touches its generator counts as random whatever it then plays."""
    game = arena.game
    trust, damage = arena.trust[: arena.batch], arena.damage[: arena.batch]
    if not isinstance(arena.policy, Strategy):
        player = Player(game, arena.policy, len(trust), np.random.default_rng(0))
        return not np.allclose(player.act(trust, damage, 0), player.act(trust, damage, 0), rtol=1e-6, atol=1e-9)
    rng, untouched = np.random.default_rng(0), np.random.default_rng(0)
    players = [Player(game, arena.policy, len(trust), each) for each in (rng, np.random.default_rng(1))]
    dynamics = Dynamics(game)
    for period in range(min(arena.periods, 200)):
        actions, other = (player.act(trust, damage, period) for player in players)
        if not np.allclose(actions, other, rtol=1e-6, atol=1e-9):
            return True
        for player in players:
            player.observe(actions)
        trust, damage = dynamics.next_state(trust, damage, actions)
    return bool(rng.bit_generator.state != untouched.bit_generator.state)
