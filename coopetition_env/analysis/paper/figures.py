"""The paper's figures, drawn from our own numbers."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from coopetition_env.analysis.drawing import BLUE, GREY, RED, draw_heatmap, draw_histogram
from coopetition_env.analysis.paper import alliance, factorial
from coopetition_env.analysis.paper.experiments import trust_path
from coopetition_env.analysis.probes import Link
from coopetition_env.analysis.sweeps import Sweep
from coopetition_env.files.figures import new_figure
from coopetition_env.model.simulation import Run


def paper_figures(sweep: Sweep | None, experiments: bool, replay: Run | None) -> dict[str, dict[str, Figure]]:
    """Topic → file stem → figure."""
    figures: dict[str, dict[str, Figure]] = {}
    if sweep is not None:
        figures["sweep table"] = {"sweep-distributions": _distributions(sweep), "sweep-relations": _relations(sweep)}
        figures["importance"] = {"sweep-correlations": _correlations(sweep)}
        figures["Pareto set"] = {"sweep-pareto": _pareto(sweep)}
    if experiments:
        figures["functional experiments"] = {"experiments": _experiments()}
    if replay is not None:
        figures["replay"] = {"case-replay": _replay(replay)}
        figures["phase statistics"] = {"case-phases": _phases(replay)}
    return figures


def _distributions(sweep: Sweep) -> Figure:
    with new_figure(12, 5.6) as figure:
        *panels, last = figure.subplots(2, 4).ravel()
        for axes, metric in zip(panels, sweep.metrics, strict=True):
            draw_histogram(axes, sweep.table[metric])
        between = sweep.table[list(sweep.parameters)].corr().to_numpy()
        largest = np.abs(between - np.eye(len(between))).max()
        last.text(
            0, 0.5, f"{len(sweep.table):,} parameter sets.\nLargest correlation between\ntwo parameters: {largest:.3f}"
        )
        last.set_axis_off()
    return figure


def _scatter(figure: Figure, axes: Axes, rows: pd.DataFrame, x: str, y: str, colour: str) -> None:
    dots = axes.scatter(rows[x], rows[y], c=rows[colour], s=9, linewidths=0)
    axes.set(xlabel=x, ylabel=y)
    figure.colorbar(dots, label=colour)


def _relations(sweep: Sweep) -> Figure:
    rows = sweep.table[sweep.table["sensitivity"] == 1].drop_duplicates(list(sweep.parameters[:5]))
    link = Link.of({name: rows[name].to_numpy() for name in sweep.parameters})
    repair = np.array(list(link.history(0.85, (1, -3.0), (100, 2.0)))) / 0.85
    wavering = np.array([np.full(len(rows), 0.7), *link.history(0.7, *[(1, 1.0), (1, -0.5)] * 15)])
    extra = {"recovery after 10 periods": repair[10], "recovery after 100 periods": repair[100]}
    rows = rows.assign(**extra, **{"mean trust": wavering.mean(axis=0), "sd of trust": wavering.std(axis=0)})
    panels = {
        "Building": ("build_rate", "building_rate", "build_rate"),
        "Hysteresis": ("erosion_rate", "hysteresis_recovery_35", "build_rate"),
        "Short and long recovery": ("recovery after 100 periods", "recovery after 10 periods", "erosion_rate"),
        "Stability, with x at +1 and -0.5 in turn": ("mean trust", "sd of trust", "cumulative_amplification"),
    }
    with new_figure(11, 7.5) as figure:
        for axes, (title, columns) in zip(figure.subplots(2, 2).ravel(), panels.items(), strict=True):
            _scatter(figure, axes, rows, *columns)
            axes.set_title(title)
    return figure


def _correlations(sweep: Sweep) -> Figure:
    names = list(sweep.parameters)
    rows = {metric: list(map(float, row.split())) for metric, row in factorial.PRINTED_CORRELATIONS.items()}
    printed = pd.DataFrame(rows, index=names)
    ours = sweep.sensitivities().pivot(index="parameter", columns="metric", values="correlation").loc[names, list(rows)]
    with new_figure(13, 4.8) as figure:
        left, middle, right = figure.subplots(1, 3, sharey=True)
        draw_heatmap(left, printed, "Correlations in the paper")
        draw_heatmap(middle, ours, "Ours")
        places = np.arange(len(names))
        importance = list(map(float, factorial.PRINTED_IMPORTANCE.split()))
        right.barh(places - 0.2, importance, 0.4, color=GREY, label="paper")
        right.barh(places + 0.2, ours.abs().mean(axis=1), 0.4, color=BLUE, label="ours")
        right.set(title="Importance", xlabel="mean |r| over the four metrics")
        right.legend()
    return figure


def _pareto(sweep: Sweep) -> Figure:
    best = sweep.pareto()
    with new_figure(11, 4.2) as figure:
        for axes, metric in zip(figure.subplots(1, 2), list(sweep.objectives)[1:], strict=True):
            for rows, colour, size, label in ((sweep.table, GREY, 6, "all"), (best, RED, 22, "Pareto set")):
                points = rows[["negativity_ratio", metric]].drop_duplicates().to_numpy()
                axes.scatter(abs(points[:, 0] - 3), points[:, 1], s=size, c=colour, label=f"{label} ({len(rows):,})")
            axes.set(xlabel="|negativity_ratio - 3|", ylabel=metric)
        axes.legend()
    return figure


def _experiments() -> Figure:
    panels = {
        "Building": {"x = +2": trust_path(0.5, (50, 2.0))},
        "Erosion": {"x = -2": trust_path(0.5, (6, -2.0)), "x = +2": trust_path(0.5, (6, 2.0))},
        "Hysteresis": {
            "one period at -3": trust_path(0.85, (1, -3.0), (35, 2.0)),
            "no violation": trust_path(0.85, (36, 2.0)),
            'ceiling = "cap"': trust_path(0.85, (1, -3.0), (35, 2.0), cap=True),
        },
        "Cumulative damage": {
            "four at -1": trust_path(0.8, (4, -1.0)),
            "one at -4": trust_path(0.8, (1, -4.0), (3, 0.0)),
        },
        "Dependency": {f"D = {d}": trust_path(0.8, (4, -2.0), dependency=d) for d in (0.8, 0.2)},
    }
    with new_figure(13, 3.4) as figure:
        row = figure.subplots(1, 5, sharey=True)
        for axes, (title, paths) in zip(row, panels.items(), strict=True):
            for label, path in paths.items():
                axes.plot(path, label=label)
            axes.set(title=title, xlabel="period", ylim=(0, 1.02))
            axes.legend()
        row[0].set_ylabel("trust")
    return figure


def _replay(run: Run) -> Figure:
    trust, damage, ends = run.trust.mean(axis=1), run.damage.mean(axis=1), alliance.BOUNDARIES
    with new_figure(11, 4.4) as figure:
        axes = figure.subplots()
        axes.plot(trust, color=BLUE, label="trust, equal both ways")
        axes.plot(damage, color=RED, label="reputation damage")
        axes.plot(1 - damage, color=GREY, linestyle="--", label="1 - damage, the paper's ceiling")
        printed = list(map(float, alliance.PRINTED_END_TRUST))
        axes.plot(ends[1:], printed, "o", color="black", fillstyle="none", label="trust in the paper")
        for phase, start, end in zip(alliance.PHASES, ends, ends[1:], strict=False):
            axes.axvline(end, color=GREY, linewidth=0.5)
            axes.text((start + end) / 2, 1.05, phase, horizontalalignment="center", fontsize=9)
        axes.set(title="Renault and Nissan", xlabel="period", xlim=(0, 81), ylim=(-0.02, 1.12))
        axes.legend(loc="center", bbox_to_anchor=(0.4, 0.35))
    return figure


def _phases(run: Run) -> Figure:
    groups, places = alliance.by_phase(run.trust.mean(axis=1)), np.arange(len(alliance.PHASES))
    mean, sd = (np.array(printed, dtype=float) for printed in (alliance.PRINTED_MEAN, alliance.PRINTED_SD))
    with new_figure(8, 3.6) as figure:
        axes = figure.subplots()
        axes.bar(places - 0.2, mean, 0.4, yerr=sd, color=GREY, label="paper")
        ours = [values.mean() for values in groups]
        axes.bar(places + 0.2, ours, 0.4, yerr=[values.std(ddof=1) for values in groups], color=BLUE, label="ours")
        axes.set_xticks(places, alliance.PHASES)
        axes.set_ylabel("mean trust, and one sd")
        axes.legend()
    return figure
