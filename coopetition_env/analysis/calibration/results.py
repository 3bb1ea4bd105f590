"""What a calibration found."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from coopetition_env.analysis.calibration.observations import Observations
from coopetition_env.files.atomic import PathLike, write_text
from coopetition_env.model.checks import Array
from coopetition_env.model.game import Game


@dataclass(frozen=True, eq=False)
class Holdout:
    """RMS errors on the ratings from `first_period` on, of a fit that never saw them and of two plain forecasts."""

    first_period: int
    n_ratings: int
    rmse: float
    scenario_rmse: float
    last_rating_rmse: float
    trust: Array


@dataclass(frozen=True, eq=False)
class Calibration:
    """`game` holds the fitted values, and `trust` is its path under the observed actions.

    `parameters` has a row per rate: estimate, the interval's low and high, identified, and a note saying why not.
    """

    game: Game
    parameters: pd.DataFrame
    observations: Observations
    trust: Array
    rmse: float
    holdout: Holdout | None
    level: float
    notes: tuple[str, ...]

    @property
    def unidentified(self) -> dict[str, str]:
        """The parameters that these data cannot identify, each with the reason."""
        unknown = self.parameters[~self.parameters["identified"]]
        return dict(zip(unknown.index, unknown["note"], strict=True))

    @property
    def n_ratings(self) -> int:
        return int((~np.isnan(self.observations.trust)).sum())

    def save(self, path: PathLike) -> None:
        """Write the fitted game as a scenario file, with a comment for each parameter that was not identified."""
        lines = [f"# Fitted to {self.n_ratings} ratings of trust, with an RMS error of {self.rmse:.4f}."]
        lines += [f"# {name} is not identified: {reason}." for name, reason in self.unidentified.items()]
        scenario = self.game.to_dict()
        tables = {key: scenario.pop(key) for key in ("value", "trust")}
        lines += _assignments(scenario)
        for key, table in tables.items():
            lines += ["", f"[{key}]", *_assignments(table)]
        write_text(path, "\n".join(lines) + "\n")


def _assignments(table: Mapping[str, Any]) -> list[str]:
    """TOML lines. JSON's numbers, strings and lists are TOML's too, once DEL is escaped."""
    lines = []
    for key, value in table.items():
        if isinstance(value, Mapping):
            lines += [f"{key}.{line}" for line in _assignments(value)]
        else:
            lines.append(f"{key} = " + json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f"))
    return lines
