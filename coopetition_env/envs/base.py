"""What the environments share: a batch of games, its settings and its rendering."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from coopetition_env.envs.batch import Batch
from coopetition_env.envs.options import RENDER_MODES
from coopetition_env.model.checks import Array
from coopetition_env.model.game import Game

METADATA: dict[str, Any] = {"render_modes": list(RENDER_MODES), "render_fps": 10}


class BatchEnv:
    """The base of every environment, beside its library's own base class."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self.render_mode = batch.options.render_mode
        self.observer = batch.observer
        self._screen: Any = None

    @property
    def game(self) -> Game:
        return self._batch.game

    @property
    def max_cycles(self) -> int | None:
        """The periods after which an episode is truncated, or None for never. It can be assigned."""
        return self._batch.max_cycles

    @max_cycles.setter
    def max_cycles(self, value: int | None) -> None:
        self._batch.set_max_cycles(value)

    def _record(self, results: Array | None) -> None:
        pass

    def render(self, mode: str | None = None) -> Any:
        return None

    def close(self) -> None:
        pass


def reset_needed() -> ResetNeeded:
    return ResetNeeded("no episode is under way; call reset() before step()")


def one_number(action: Any) -> float:
    """A float from a number, or from an array or list that holds exactly one. Anything else raises."""
    if type(action) is not np.ndarray:
        if type(action) is float:
            return action
        action = np.asarray(action)
    value = action.item()
    if type(value) is float:
        return value
    if isinstance(value, str | bytes):
        raise TypeError("text is not a number")
    return float(value)
