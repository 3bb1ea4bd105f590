"""The tables of a benchmark."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from coopetition_agents.benchmark.jobs import Record
from coopetition_agents.benchmark.scenarios import Scenario
from coopetition_env.files.atomic import write_text
from coopetition_env.files.csv_output import write_csv
from coopetition_env.model.checks import Array

FORMAT = 1
MEASURES = ("value", "gain", "max_gain", "value_share", "distance", "welfare", "final_trust", "steps", "seconds")
_RUN = ["scenario", "method", "seed"]
_RESAMPLES = 5000
# The measures in a table for readers: the heading, the number format, and whether the interval is shown.
_SHOWN = {
    "value": ("value", ".2f", True),
    "gain": ("gain", ".4f", True),
    "value_share": ("of MPE value", ".1%", False),
    "distance": ("distance", ".3f", False),
    "welfare": ("welfare", ".1f", False),
    "final_trust": ("final trust", ".2f", False),
    "steps": ("steps", ",.0f", False),
    "seconds": ("seconds", ".1f", False),
}


def interquartile_mean(values: Array) -> Array:
    """Along the last axis: the mean without the lowest and the highest quarter, each rounded down to whole runs."""
    return np.asarray(stats.trim_mean(values, 0.25, axis=-1))


def estimate(values: Array) -> tuple[float, float, float]:
    """The interquartile mean and its 95% percentile bootstrap interval. One value has no interval."""
    values = np.sort(values[~np.isnan(values)])
    if len(values) < 2:
        return float(values[0]) if len(values) else np.nan, np.nan, np.nan
    resampled = interquartile_mean(np.random.default_rng(0).choice(values, (_RESAMPLES, len(values))))
    low, high = np.percentile(resampled, [2.5, 97.5])
    return float(interquartile_mean(values)), float(low), float(high)


def _estimates(table: pd.DataFrame, keys: list[str], measures: Sequence[str]) -> pd.DataFrame:
    rows = [
        (*key, measure, int(group[measure].count()), *estimate(group[measure].to_numpy(float, na_value=np.nan)))
        for key, group in table.groupby(keys, sort=False)
        for measure in measures
    ]
    return pd.DataFrame(rows, columns=[*keys, "measure", "runs", "iqm", "low", "high"])


def _cell(iqm: float, low: float, high: float, style: str, interval: bool = True) -> str:
    if np.isnan(iqm):
        return "-"
    return f"{iqm:{style}}" + (f" [{low:{style}}, {high:{style}}]" if interval and not np.isnan(low) else "")


@dataclass(frozen=True, eq=False)
class Results:
    """`runs` has a row per run, `cross_play` one per run and opponent, and `curves` one per point of a learning curve.

    `scenarios` says how each was judged. `made` counts the runs that were not found in `folder` already.
    """

    runs: pd.DataFrame
    cross_play: pd.DataFrame
    curves: pd.DataFrame
    scenarios: pd.DataFrame
    folder: Path
    made: int

    @property
    def failed(self) -> pd.DataFrame:
        return self.runs[self.runs["error"] != ""]

    def summary(self) -> pd.DataFrame:
        """A row per scenario, method and measure: the interquartile mean over seeds, and its interval."""
        return _estimates(self.runs, _RUN[:2], MEASURES)

    def shown(self) -> pd.DataFrame:
        """The summary as text, with a row per scenario and method."""
        found = {(row[0], row[1], row[2]): row[4:] for row in self.summary().itertuples(index=False)}
        rows = []
        for (scenario, method), runs in self.runs.groupby(_RUN[:2], sort=False):
            failed = int((runs["error"] != "").sum())
            count = f"{len(runs) - failed}" + (f" ({failed} failed)" if failed else "")
            name = f"{method} (not Markov)" if runs["markov"].eq(False).any() else method
            cells = [_cell(*found[scenario, method, key], *form) for key, (_, *form) in _SHOWN.items()]
            rows.append((scenario, name, count, *cells))
        return pd.DataFrame(rows, columns=["scenario", "method", "runs", *(heading for heading, *_ in _SHOWN.values())])

    def shown_cross_play(self, scenario: str) -> pd.DataFrame:
        """A row per method and a column per opponent, each cell the method's value and then the opponent's."""
        cells: dict[object, dict[object, str]] = {}
        games = self.cross_play[self.cross_play["scenario"] == scenario]
        for (method, opponent), group in games.groupby(["method", "opponent"], sort=False):
            own, theirs = (interquartile_mean(group[key].to_numpy()) for key in ("value", "opponent_value"))
            cells.setdefault(method, {"method": str(method)})[opponent] = f"{own:.1f} : {theirs:.1f}"
        return pd.DataFrame(list(cells.values()))

    def markdown(self) -> str:
        """`shown` as a Markdown table that also reads well as plain text."""
        table = self.shown()
        lines = [[_literal(cell) for cell in row] for row in (list(table.columns), *table.to_numpy().tolist())]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        return "".join("| " + " | ".join(map(str.ljust, line, widths)) + " |\n" for line in lines)

    def write(self) -> None:
        """Write the tables and the report into `folder`."""
        from coopetition_agents.benchmark.report import write_report

        tables = {"results": self.runs, "summary": self.summary(), "cross-play": self.cross_play, "curves": self.curves}
        for name, table in tables.items():
            write_csv(self.folder / f"{name}.csv", table.assign(format=FORMAT))
        write_text(self.folder / "summary.md", f"<!-- format {FORMAT} -->\n\n{self.markdown()}")
        write_report(self, self.folder / "report.html")


def _literal(text: str) -> str:
    """Text that Markdown shows as it is, on one line."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    return re.sub(r"[\\|<>*`&$~]|\](?=[(\[])|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable)


def gather(scenarios: Sequence[Scenario], records: Sequence[Record], folder: Path, made: int) -> Results:
    runs = pd.DataFrame(list(records), columns=[*_RUN, *MEASURES, "markov", "judged_by", "error"])
    cross_play, curves = [], []
    for record in (record for record in records if not record["error"]):
        run = [record[key] for key in _RUN]
        cross_play += [(*run, opponent, *values) for opponent, values in record["cross_play"].items()]
        curves += [(*run, *point) for point in record["curve"] or [(None, record["few_starts_value"])]]
    described = [(each.label, each.game.n_actors, len(each.starts[0]), each.remark) for each in scenarios]
    whole = {"seed": "Int64", "steps": "Int64"}
    return Results(
        runs.astype({**dict.fromkeys(MEASURES, float), **whole, "markov": "boolean"}),
        pd.DataFrame(cross_play, columns=[*_RUN, "opponent", "value", "opponent_value"]).astype({"seed": "Int64"}),
        pd.DataFrame(curves, columns=[*_RUN, "steps", "value"]).astype(whole),
        pd.DataFrame(described, columns=["scenario", "actors", "starts", "equilibrium"]),
        folder,
        made,
    )
