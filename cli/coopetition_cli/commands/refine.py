"""`coopetition refine`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import coopetition_env as ce
from coopetition_cli.options import (
    GameArgument,
    JsonOption,
    PlotOption,
    SeedOption,
    SelectOption,
    SetOption,
    check_outputs,
    load_game,
)
from coopetition_cli.output import print_json, print_table
from coopetition_cli.solving import certificate, exit_unless_converged, quietly


def register(app: typer.Typer) -> None:
    app.command()(refine)


def refine(
    game: GameArgument,
    ladder: Annotated[
        str | None, typer.Option(metavar="TxRxA,...", help="Trust points, damage points, actions: 11x4x21,21x6x41.")
    ] = None,
    starts: Annotated[int, typer.Option(help="How many random starting states to judge from.")] = 256,
    select: SelectOption = "high",
    settings: SetOption = None,
    seed: SeedOption = 0,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Solve on finer and finer grids, and show how values and gains in the continuous game settle."""
    import coopetition_solvers as cs

    check_outputs(plot=plot)
    loaded = load_game(game, settings)
    with quietly():
        rungs = cs.refine(loaded, _read_ladder(ladder), starts=starts, select=select, seed=seed, progress=True)
    rows = [
        {
            **certificate(rung.solution),
            "grid_value": rung.solution.value(*rung.report.starts).mean(),
            "value": rung.report.mean_value,
            "gain": rung.report.mean_gain,
            "largest_gain": rung.report.max_gain,
        }
        for rung in rungs
    ]
    if as_json:
        print_json({"game": loaded.name, "starts": starts, "seed": seed, "grids": rows})
    else:
        keys = ("grid_value", "value", "gain", "largest_gain")
        print_table(
            ("grid", "states", "max_gain", "grid value", "played value", "played gain", "largest"),
            [(_label(row), f"{row['states']:,}", f"{row['max_gain']:.1e}", *map(row.get, keys)) for row in rows],
            f"{loaded.name}: an actor's mean over {starts:,} random starts",
        )
        typer.echo("max_gain is the grid game's certificate. Played gains are lower bounds, in the continuous game.")
    if plot is not None:
        _plot(loaded.name, rows, plot)
    exit_unless_converged(rung.solution for rung in rungs)


def _read_ladder(text: str | None) -> list[tuple[int, int, int]] | None:
    if text is None:
        return None
    try:
        rungs = [map(int, rung.lower().split("x")) for rung in text.split(",")]
        return [(trust, damage, actions) for trust, damage, actions in rungs]
    except ValueError:
        raise ce.InputError(f"--ladder {text!r} must look like 11x4x21,21x6x41") from None


def _label(row: dict[str, Any]) -> str:
    return f"{row['trust_points']}x{row['damage_points']}x{row['actions']}"


def _plot(title: str, rows: list[dict[str, Any]], path: Path) -> None:
    from coopetition_env.files.figures import new_figure, save_figure

    with new_figure(10, 4) as figure:
        values, gains = figure.subplots(1, 2)
        for axes, key, label in (
            (values, "grid_value", "in the grid game"),
            (values, "value", "played in the continuous game"),
            (gains, "gain", "mean over starts"),
            (gains, "largest_gain", "largest"),
        ):
            axes.plot([_label(row) for row in rows], [row[key] for row in rows], marker="o", label=label)
            axes.set_xlabel("trust points × damage points × actions")
            axes.legend()
        values.set_title("Mean value")
        gains.set(title="Gain in the continuous game (lower bound)", ylim=(0, None))
        figure.suptitle(title)
        save_figure(figure, path)
