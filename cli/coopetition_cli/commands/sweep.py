"""`coopetition sweep`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

import coopetition_env as ce
from coopetition_cli.options import JsonOption, PlotOption, SeedOption, SetOption, check_outputs, load_game
from coopetition_cli.output import note, print_json, print_table
from coopetition_cli.user_files import DecimalOption, SheetOption, check_distinct
from coopetition_env.errors import check_choice
from coopetition_env.model.checks import whole_number

if TYPE_CHECKING:
    from coopetition_env.analysis import Sweep

_PARETO_ROWS = 10


def _named(option: str, words: list[str] | None) -> dict[str, str]:
    named: dict[str, str] = {}
    for word in words or []:
        name, equals, text = (part.strip() for part in word.partition("="))
        if not equals or name in named:
            raise ce.InputError(f"{option} {word} must have the form NAME=..., and each name may come only once")
        named[name] = text
    return named


def _floats(text: str, separator: str, problem: str) -> list[float]:
    try:
        return [float(part) for part in text.split(separator)]
    except ValueError:
        raise ce.InputError(problem) from None


def _levels(name: str, text: str) -> list[float]:
    problem = f"--grid {name}={text} must give levels such as 0.1,0.2,0.5, or LOW:HIGH:COUNT"
    if ":" not in text:
        return _floats(text, ",", problem)
    parts = _floats(text, ":", problem)
    if len(parts) != 3 or not parts[2].is_integer():
        raise ce.InputError(problem)
    count = whole_number(f"the count of levels of {name}", int(parts[2]), most=10**7)
    return [float(f"{level:.12g}") for level in np.linspace(parts[0], parts[1], count)]


def _goal(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def sweep(
    game: Annotated[
        str | None, typer.Argument(metavar="[GAME]", help="A scenario to sweep. Without one: the paper's probes.")
    ] = None,
    schedule: Annotated[Path | None, typer.Option(metavar="FILE", help="Phases or actions to play in GAME.")] = None,
    grid: Annotated[
        list[str] | None, typer.Option(metavar="NAME=LEVELS", help="Levels, as 0.1,0.2,0.5 or LOW:HIGH:COUNT.")
    ] = None,
    ranges: Annotated[
        list[str] | None, typer.Option("--range", metavar="NAME=LOW:HIGH", help="A range for a Sobol sample.")
    ] = None,
    samples: Annotated[int, typer.Option(help="Sobol points, rounded up to a power of 2.")] = 1024,
    preset: Annotated[str | None, typer.Option(help="'paper': the paper's 78,125 parameter sets.")] = None,
    objective: Annotated[
        list[str] | None, typer.Option(metavar="METRIC=GOAL", help="For the Pareto set: min, max or a target.")
    ] = None,
    ceiling: Annotated[str | None, typer.Option(help="rate or cap.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the rows as CSV.")
    ] = None,
    sheet: SheetOption = None,
    decimal: DecimalOption = None,
    settings: SetOption = None,
    seed: SeedOption = 0,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Vary parameters over a grid or a Sobol sample, with sensitivities and a Pareto set."""
    from coopetition_env import analysis
    from coopetition_env.incidents import read_schedule

    check_outputs(output, plot=plot)
    check_distinct([schedule, Path(game) if game else None], [output, plot])
    if settings and game is None:
        raise ce.InputError("--set gives an argument to a built-in GAME; to fix a parameter use --grid NAME=VALUE")
    objectives = {metric: _goal(text) for metric, text in _named("--objective", objective).items()} or None
    if preset is not None:
        check_choice("--preset", preset, ("paper",))
        if game or schedule or grid or ranges or ceiling:
            raise ce.InputError(
                "--preset paper is a whole sweep; leave out GAME, --schedule, --grid, --range, --ceiling"
            )
        result = analysis.paper_sweep(objectives=objectives, progress=True)
    else:
        loaded = None if game is None else load_game(game, settings)
        played = read_schedule(schedule, loaded, sheet=sheet, decimal=decimal) if schedule and loaded else schedule
        for remark in getattr(played, "notes", ()):
            note(remark)
        spans = _named("--range", ranges)
        result = analysis.sweep(
            {name: _levels(name, text) for name, text in _named("--grid", grid).items()},
            ranges={
                name: _floats(text, ":", f"--range {name}={text} must be LOW:HIGH") for name, text in spans.items()
            },
            samples=samples,
            game=loaded,
            schedule=played,
            ceiling=ceiling,
            objectives=objectives,
            seed=seed,
            progress=True,
        )
    if output:
        result.save(output)
    if plot:
        from coopetition_env.analysis.drawing import sweep_figure
        from coopetition_env.files.figures import save_figure

        save_figure(sweep_figure(result), plot)
    if as_json:
        print_json(_as_dict(result))
    else:
        _show(result)
    for path in filter(None, (output, plot)):
        note(f"Wrote {path}")


def _as_dict(result: Sweep) -> dict[str, Any]:
    return {
        "rows": len(result.table),
        "summary": result.summary().to_dict("index"),
        "sensitivities": result.sensitivities().to_dict("records"),
        "objectives": result.objectives,
        "pareto": result.pareto().to_dict("records"),
    }


def _show(result: Sweep) -> None:
    summary, found, pareto = result.summary(), result.sensitivities(), result.pareto()
    print_table(["metric", *summary.columns], summary.itertuples(), f"{len(result.table):,} parameter sets")
    for measure, title in (("correlation", "Correlation"), ("total", "Share of the variance (total Sobol index)")):
        if result.parameters:
            table = found.pivot(index="metric", columns="parameter", values=measure).round(4) + 0.0
            rows = table.loc[list(result.metrics), list(result.parameters)].itertuples()
            print_table(["metric", *result.parameters], rows, title)
    goals = [f"{g} {m}" if isinstance(g, str) else f"{m} near {g:g}" for m, g in result.objectives.items()]
    title = f"Pareto set for {', '.join(goals)}: {min(len(pareto), _PARETO_ROWS)} of {len(pareto):,} shown"
    columns = ["config_id", *result.parameters, *result.objectives]
    print_table(columns, pareto[columns].head(_PARETO_ROWS).itertuples(index=False), title)


def register(app: typer.Typer) -> None:
    app.command()(sweep)
