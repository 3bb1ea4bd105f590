"""`Report`: what the judge found."""

from dataclasses import dataclass

import numpy as np

from coopetition_env.model.checks import Array, Indices
from coopetition_env.model.game import Game


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """`value`, `gain` and their standard errors are `(k, N)`, for the k `starts`: `(trust, damage)`.

    Each gain is that of a deviation which was played out in the real game, so it is a lower bound on the best one. It
    is NaN for an actor who is not among the judged `actors`. The errors are 0 unless chance plays a part, and then
    each figure is a mean over `draws` runs. `markov` is false for a strategy with memory or chance, whose gains say
    nothing about the histories that play from these starts does not reach.
    """

    game: Game
    starts: tuple[Array, Array]
    value: Array
    gain: Array
    value_error: Array
    gain_error: Array
    actors: Indices
    method: str
    markov: bool
    draws: int

    @property
    def nash_conv(self) -> Array:
        """(k,): the sum of all actors' gains. From a sample of actors it is estimated as N times their mean."""
        total: Array = self.gain[:, self.actors].mean(axis=1) * self.game.n_actors
        return total

    @property
    def mean_value(self) -> float:
        """Over all starts and all actors."""
        return float(self.value.mean())

    @property
    def mean_gain(self) -> float:
        """Over all starts and the judged actors."""
        return float(self.gain[:, self.actors].mean())

    @property
    def max_gain(self) -> float:
        return float(self.gain[:, self.actors].max())

    @property
    def mean_gain_error(self) -> float:
        """The standard error that chance leaves in `mean_gain`, counting one start's actors as fully correlated."""
        return float(np.linalg.norm(self.gain_error[:, self.actors].mean(axis=1)) / len(self.gain))

    @property
    def notes(self) -> list[str]:
        """What a reader of these figures should know, in sentences."""
        notes = ["Each gain was earned by a deviation played out in the real game, so it is a lower bound."]
        if len(self.actors) < self.game.n_actors:
            notes.append(
                f"{len(self.actors)} of {self.game.n_actors} actors were judged; NashConv is scaled up to all."
            )
        if self.draws > 1:
            notes.append(
                f"Each figure is a mean over {self.draws} runs of chance; "
                f"the mean gain has a standard error of {self.mean_gain_error:.2g}."
            )
        if not self.markov:
            notes.append("This is not a Markov policy: it has memory or chance, and starts afresh from each state.")
        return notes

    def __repr__(self) -> str:
        return (
            f"<Report on {self.game.name}, {len(self.value):,} starts: value {self.mean_value:.4g}, "
            f"gain {self.mean_gain:.3g}, NashConv {self.nash_conv.mean():.3g}, by {self.method}"
            f"{'' if self.markov else '; not Markov'}>"
        )
