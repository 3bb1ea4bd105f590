"""`reproduce`: the paper's figures beside ours, as a table, as figures and as a page."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from coopetition_env.analysis.calibration.observations import read_observations
from coopetition_env.analysis.paper import alliance, experiments, factorial
from coopetition_env.analysis.paper.comparison import Comparison
from coopetition_env.analysis.sweeps import Sweep
from coopetition_env.errors import InputError, check_choice
from coopetition_env.files.atomic import PathLike
from coopetition_env.files.csv_output import write_csv
from coopetition_env.model.checks import Array
from coopetition_env.model.simulation import Run

FORMAT = 1
PARTS = ("sweep", "experiments", "case")
_MARKS = {True: "", False: "DIFFERS", None: "not compared"}


@dataclass(frozen=True, eq=False)
class Reproduction:
    """`table` has a row per figure: part, topic, quantity, paper (as printed), ours, agrees and note.

    `sweep` and `replay` are the paper's sweep and the Renault–Nissan run, where those parts were asked for.
    """

    parts: tuple[str, ...]
    table: pd.DataFrame
    sweep: Sweep | None
    replay: Run | None

    def shown(self) -> dict[str, pd.DataFrame]:
        """A table of text for each topic, with every difference marked."""
        ours = list(map(_figure, self.table["ours"], self.table["paper"]))
        text = self.table.assign(ours=ours, mark=self.table["agrees"].map(_MARKS))
        groups = text.groupby("topic", sort=False)
        return {str(topic): rows[["quantity", "paper", "ours", "mark", "note"]] for topic, rows in groups}

    def save(self, folder: PathLike) -> list[Path]:
        """Write the comparison, the figures and a page that holds both. Returns the files, the page first."""
        from coopetition_env.analysis.paper.figures import paper_figures
        from coopetition_env.files.figures import save_figure
        from coopetition_env.files.pages import Section, write_page

        stem = Path(folder).expanduser() / ("paper" if self.parts == PARTS else "-".join(self.parts))
        page, comparison = stem.with_suffix(".html"), stem.with_name(f"{stem.name}-comparison.csv")
        files = [page, comparison]
        write_csv(comparison, self.table.assign(format=FORMAT))
        if self.sweep is not None:
            files.append(stem.with_name("pareto-set.csv"))
            write_csv(files[-1], self.sweep.pareto().assign(format=FORMAT))

        figures = paper_figures(self.sweep, "experiments" in self.parts, self.replay)
        sections = [Section(text=self.verdict + " A figure agrees if ours rounds to the digits that the paper prints.")]
        for topic, rows in self.shown().items():
            sections.append(Section(topic[0].upper() + topic[1:], table=rows))
            for name, figure in figures.get(topic, {}).items():
                files.append(stem.with_name(f"{name}.png"))
                save_figure(figure, files[-1])
                sections.append(Section(figure=figure))
        write_page(page, "Pant and Yu (arXiv 2510.24909), recomputed", sections)
        return files

    @property
    def verdict(self) -> str:
        compared = self.table["agrees"].dropna()
        agreeing = int(compared.sum())
        return f"Of {len(compared)} figures, {agreeing} agree with the paper and {len(compared) - agreeing} differ."


def _figure(value: float, printed: str) -> str:
    """Our figure, in the form of the paper's."""
    if np.isnan(value):
        return "-"
    if printed.startswith("<"):
        return f"{value:.0e}"
    return f"{value:.0f}" if printed.isdigit() and value == round(value) else f"{round(value, 4) + 0.0:.4f}"


def _ratings(path: PathLike, run: Run) -> Array:
    observed = read_observations(path, run.game)
    rated = observed.first_period + np.flatnonzero(~np.isnan(observed.trust).all(axis=1))
    if rated[0] < 0 or rated[-1] > run.periods:
        raise InputError(f"{path} rates periods {rated[0]} to {rated[-1]}; the replay runs from 0 to {run.periods}")
    ratings = np.full_like(run.trust, np.nan)
    ratings[rated] = observed.trust[rated - observed.first_period]
    return ratings


def reproduce(part: str | None = None, *, ratings: PathLike | None = None, progress: bool = False) -> Reproduction:
    """Recompute one part of the paper ("sweep", "experiments" or "case"), or all three.

    `ratings` names a table of observed trust between Renault and Nissan, against which the replay's error is reported.
    """
    if part is not None:
        check_choice("part", part, PARTS)
    parts = PARTS if part is None else (part,)
    if ratings is not None and "case" not in parts:
        raise InputError(f"ratings belong to the part 'case', not to {part!r}")
    replay = alliance.replay() if "case" in parts else None
    observed = None if ratings is None or replay is None else _ratings(ratings, replay)
    sweep = factorial.paper_sweep(progress=progress) if "sweep" in parts else None
    found = {
        "sweep": () if sweep is None else factorial.comparisons(sweep),
        "experiments": experiments.comparisons(),
        "case": () if replay is None else alliance.comparisons(replay, observed),
    }
    rows = [(name, *comparison) for name in parts for comparison in found[name]]
    table = pd.DataFrame(rows, columns=["part", *Comparison._fields]).astype({"agrees": object})
    return Reproduction(parts, table, sweep, replay)
