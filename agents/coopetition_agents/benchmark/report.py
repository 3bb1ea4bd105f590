"""The benchmark's HTML report and its figures."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter

from coopetition_agents.benchmark.results import Results, estimate, interquartile_mean
from coopetition_env.files.atomic import PathLike
from coopetition_env.files.figures import new_figure
from coopetition_env.files.pages import Section, write_page

_INTRODUCTION = (
    "Every policy is judged from the same random states. Value is an actor's mean discounted utility. Gain is what it "
    "could add by deviating alone, and is a lower bound. A small gain alone proves little, so read the two together: "
    "a good policy is at the top left of its plot. Figures are interquartile means over seeds, with 95% bootstrap "
    "intervals. Distance is the mean gap to the certified equilibrium's actions, as a share of their range, and "
    "welfare is the discounted sum of all payoffs."
)
_CROSS_PLAY = "Cross-play against the scripted strategies. Each cell is the method's value : the opponent's."
_LINEAR_BELOW = 1e-3  # the gain axis is logarithmic above this, so that it can show 0


class _Style(NamedTuple):
    colour: str
    marker: str


_REFERENCES = {"mpe": _Style("black", "*"), "myopic": _Style("#6b7280", "v"), "best-constant": _Style("#a5abb5", "s")}


def _styles(results: Results) -> dict[str, _Style]:
    free = map(_Style, cycle(f"C{k}" for k in (0, 1, 2, 3, 4, 5, 6, 8, 9)), cycle("oD^PX"))
    return {method: _REFERENCES.get(method) or next(free) for method in results.runs["method"].unique()}


def _short(name: str) -> str:
    text = "".join(character if character.isprintable() else " " for character in name)
    return text if len(text) <= 40 else f"{text[:19]}…{text[-20:]}"


def _draw_value_against_gain(axes: Axes, runs: pd.DataFrame, styles: Mapping[str, _Style]) -> None:
    for method, rows in runs.groupby("method", sort=False):
        colour, marker = styles[str(method)]
        (gain, *gains), (value, *values) = (estimate(rows[key].to_numpy()) for key in ("gain", "value"))
        axes.plot(rows["gain"], rows["value"], ".", color=colour, alpha=0.4)
        axes.plot(gains, [value, value], [gain, gain], values, color=colour, linewidth=1)
        axes.plot(gain, value, marker, color=colour, markersize=12 if marker == "*" else 8)
    axes.set_xscale("symlog", linthresh=_LINEAR_BELOW, linscale=0.5)
    axes.set_xlim(-0.3 * _LINEAR_BELOW, 3 * max(10 * _LINEAR_BELOW, *runs["gain"], 0))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="gain from deviating", ylabel="value")


def _draw_curves(axes: Axes, curves: pd.DataFrame, styles: Mapping[str, _Style]) -> None:
    """A line through the interquartile means, in a band from the worst seed to the best. What has no curve is level."""
    for method, rows in curves.groupby("method", sort=False):
        colour, marker = styles[str(method)]
        if rows["steps"].isna().all():
            level = float(interquartile_mean(rows["value"].to_numpy()))
            axes.axhline(level, xmax=0.98, color=colour, linestyle="--", linewidth=1, marker=marker, markevery=[1])
            continue
        points = [(steps, values.to_numpy()) for steps, values in rows.groupby("steps")["value"]]
        steps = np.array([steps for steps, _ in points], dtype=float)
        axes.plot(steps, [interquartile_mean(values) for _, values in points], ".-", color=colour, markersize=3)
        low, high = np.array([(values.min(), values.max()) for _, values in points]).T
        axes.fill_between(steps, low, high, color=colour, alpha=0.15, linewidth=0)
    axes.margins(y=0.05)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set(xlabel="training steps", ylabel="value")
    if curves["steps"].isna().all():
        axes.set(xticks=[], xlabel="no method reported its progress")


def scenario_figure(results: Results, scenarios: Sequence[str]) -> Figure:
    """For each scenario, value against gain beside the learning curves."""
    styles = _styles(results)
    with new_figure(11, 0.6 + 3.6 * len(scenarios)) as figure:
        for (left, right), scenario in zip(figure.subplots(len(scenarios), 2, squeeze=False), scenarios, strict=True):
            runs = results.runs[(results.runs["scenario"] == scenario) & (results.runs["error"] == "")]
            _draw_value_against_gain(left, runs, styles)
            _draw_curves(right, results.curves[results.curves["scenario"] == scenario], styles)
            left.set_title(f"{_short(scenario)}: value against gain")
            right.set_title("Learning curves")
        drawn = results.curves.loc[results.curves["scenario"].isin(scenarios), "method"].unique()
        handles = [Line2D([], [], color=styles[name].colour, marker=styles[name].marker) for name in drawn]
        labels = [f" {_short(name)}" for name in drawn]  # a label that starts with "_" would be left out
        figure.legend(handles, labels, loc="outside lower center", ncols=3 if len(drawn) > 4 else 4)
    return figure


def _sections(results: Results) -> Iterator[Section]:
    yield Section(text=_INTRODUCTION)
    shown = results.shown()
    shown[["value", "gain"]] = shown[["value", "gain"]].replace(", ", ",\N{NO-BREAK SPACE}", regex=True)
    for scenario, actors, starts, equilibrium in results.scenarios.itertuples(index=False):
        text = f"{actors:,} actors, {starts:,} starts. Equilibrium: {equilibrium}."
        yield Section(scenario, text, table=shown[shown["scenario"] == scenario].drop(columns="scenario"))
        if (results.cross_play["scenario"] == scenario).any():
            yield Section(figure=scenario_figure(results, [scenario]))
            yield Section(text=_CROSS_PLAY, table=results.shown_cross_play(scenario))
    if len(results.failed):
        failed = results.failed[["scenario", "method", "seed", "error"]].astype("string").fillna("")
        yield Section("Failed runs", "Each traceback is in its run's file, in the folder runs.", table=failed)


def write_report(results: Results, path: PathLike) -> None:
    write_page(path, "Benchmark", list(_sections(results)))
