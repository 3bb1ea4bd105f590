"""The figures of a sweep and of a calibration."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coopetition_env.analysis.calibration.results import Calibration
from coopetition_env.analysis.sweeps import Sweep
from coopetition_env.files.figures import new_figure

BLUE, RED, GREY = "#2a6fb0", "#c8442f", "#a5abb5"
_MOST_LINKS = 12


def draw_histogram(axes: Axes, column: "pd.Series[float]") -> None:
    values = column.dropna().to_numpy()
    axes.set(xlabel=str(column.name), ylabel="parameter sets")
    if not len(values):
        axes.text(0.5, 0.5, "never defined", horizontalalignment="center")
        return
    low, high = values.min(), values.max()
    if (values == values.round()).all() and high - low <= 60:
        edges = np.arange(low - 0.5, high + 1)
    else:
        margin = 0.0 if high - low > 1e-9 * abs(high) else 0.5
        edges = np.linspace(low - margin, high + margin, 26)
    axes.hist(values, edges.tolist(), color=BLUE)
    axes.axvline(float(np.median(values)), color=RED, linestyle="--")
    axes.set_title(f"median {np.median(values):.4g}, mean {values.mean():.4g}", fontsize=9)


def draw_heatmap(axes: Axes, table: pd.DataFrame, title: str) -> None:
    """A table of numbers from −1 to 1."""
    cells = table.to_numpy()
    axes.imshow(cells, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto")
    axes.set_xticks(range(table.shape[1]), list(table.columns), rotation=25, horizontalalignment="right")
    axes.set_yticks(range(len(table)), list(table.index))
    axes.set_title(title)
    for (row, column), value in np.ndenumerate(cells):
        text = "-" if np.isnan(value) else f"{round(value, 2) + 0.0:.2f}"
        axes.text(column, row, text, ha="center", va="center", color="white" if abs(value) > 0.6 else "black")


def sweep_figure(sweep: Sweep) -> Figure:
    """The distribution of each metric, and what it is sensitive to."""
    found = sweep.sensitivities()
    lower = 2.2 + 0.3 * len(sweep.parameters)
    with new_figure(12, 5.2 + lower) as figure:
        top, bottom = figure.subfigures(2, 1, height_ratios=[5.2, lower], squeeze=False).ravel()
        for place, metric in enumerate(sweep.metrics, start=1):
            draw_histogram(top.add_subplot(2, math.ceil(len(sweep.metrics) / 2), place), sweep.table[metric])
        titles = {"correlation": "Correlation", "total": "Total Sobol index"} if sweep.parameters else {}
        for place, (measure, title) in enumerate(titles.items(), start=1):
            table = found.pivot(index="parameter", columns="metric", values=measure)
            draw_heatmap(bottom.add_subplot(1, 2, place), table.loc[list(sweep.parameters), list(sweep.metrics)], title)
    return figure


def calibration_figure(calibration: Calibration) -> Figure:
    """The ratings and the fitted trust of the links that have the most ratings."""
    game, ratings = calibration.game, calibration.observations.trust
    counts = (~np.isnan(ratings)).sum(axis=0)
    links = np.sort(np.argsort(-counts, kind="stable")[: min(_MOST_LINKS, np.count_nonzero(counts))])
    periods = calibration.observations.first_period + np.arange(len(ratings))
    columns = min(len(links), 2 if len(links) <= 4 else 3)
    rows = math.ceil(len(links) / columns)
    with new_figure(11, 0.5 + 3 * rows) as figure:
        for place, link in enumerate(links, start=1):
            axes = figure.add_subplot(rows, columns, place)
            axes.plot(periods, ratings[:, link], ".", color="black", markersize=4, label="ratings")
            axes.plot(periods, calibration.trust[:, link], color=BLUE, label="fit to all periods")
            if calibration.holdout is not None:
                axes.axvspan(calibration.holdout.first_period, periods[-1], color=GREY, alpha=0.2, label="held out")
                axes.plot(periods, calibration.holdout.trust[:, link], "--", color=RED, label="fit without them")
            observer, observed = (game.actors[actor][:28] for actor in game.links[link])
            axes.set(title=f"{observer} → {observed}", xlabel="period", ylabel="trust", ylim=(-0.02, 1.02))
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure
