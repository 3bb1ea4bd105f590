"""What the time series of a picture need to remember of each period."""

from typing import NamedTuple

import numpy as np

from coopetition_env.model.checks import Array

#: Up to this many links or actors get a line each. More are shown as their mean and range.
MOST_LINES = 6


class Moment(NamedTuple):
    """The state at the start of a period, and the actions that led to it (NaN at the start of an episode)."""

    period: int
    trust: Array
    damage: Array
    actions: Array


def moment(period: int, trust: Array, damage: Array, actions: Array) -> Moment:
    """A record whose size does not depend on the size of the game."""
    kept = (
        x.copy() if len(x) <= MOST_LINES else np.array([x.mean(), x.min(), x.max()]) for x in (trust, damage, actions)
    )
    return Moment(period, *kept)
