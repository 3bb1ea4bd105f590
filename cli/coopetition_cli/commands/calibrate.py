"""`coopetition calibrate`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

import coopetition_env as ce
from coopetition_cli.options import (
    GameArgument,
    JsonOption,
    PlotOption,
    SeedOption,
    SetOption,
    check_outputs,
    load_game,
)
from coopetition_cli.output import note, print_json, print_table
from coopetition_cli.user_files import DecimalOption, SheetOption, check_distinct

if TYPE_CHECKING:
    from coopetition_env.analysis import Calibration

_MOST_LINKS = 20


def calibrate(
    game: GameArgument,
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="Observed actions and ratings, in CSV or XLSX.")],
    fit: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", help="Fit only these. The default is the six trust rates and initial_trust."),
    ] = None,
    scale: Annotated[tuple[float, float], typer.Option(metavar="LOW HIGH", help="The scale of the ratings.")] = (0, 1),
    rated: Annotated[
        str, typer.Option(help="Ratings were given 'before' or 'after' their period's actions.")
    ] = "before",
    holdout: Annotated[float, typer.Option(help="The share of the rated periods, at the end, to test on.")] = 0.25,
    level: Annotated[float, typer.Option(help="The confidence of the intervals.")] = 0.95,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the fitted scenario.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite that file if it exists.")] = False,
    sheet: SheetOption = None,
    decimal: DecimalOption = None,
    settings: SetOption = None,
    seed: SeedOption = 0,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fit the trust parameters to observed actions and ratings, and name those that the data cannot identify."""
    from coopetition_env import analysis
    from coopetition_env.analysis.calibration.fitting import FITTED

    check_outputs(output, plot=plot)
    check_distinct([table], [output, plot])
    if output and output.exists() and not force:
        raise ce.InputError(f"{output} exists; name another file, or pass --force to overwrite it")
    loaded = load_game(game, settings)
    observed = analysis.read_observations(table, loaded, scale=scale, rated=rated, sheet=sheet, decimal=decimal)
    names = [name.strip() for word in fit or FITTED for name in word.split(",")]
    result = analysis.calibrate(loaded, observed, fit=names, holdout=holdout, level=level, seed=seed, progress=True)
    if output:
        result.save(output)
    if plot:
        from coopetition_env.analysis.drawing import calibration_figure
        from coopetition_env.files.figures import save_figure

        save_figure(calibration_figure(result), plot)
    starts = _starts(result) if "initial_trust" in names else []
    if as_json:
        print_json(_as_dict(result, starts))
    else:
        _show(result, starts)
    for path in filter(None, (output, plot)):
        note(f"Wrote {path}")


def _starts(result: Calibration) -> list[tuple[str, str, float]]:
    game, rated = result.game, ~np.isnan(result.observations.trust).all(axis=0)
    pairs = zip(game.links[rated], game.initial_trust[rated], strict=True)
    return [(game.actors[i], game.actors[j], float(trust)) for (i, j), trust in pairs]


def _as_dict(result: Calibration, starts: list[tuple[str, str, float]]) -> dict[str, Any]:
    return {
        "level": result.level,
        "parameters": result.parameters.to_dict("index"),
        "unidentified": result.unidentified,
        "initial_trust": [dict(zip(("observer", "observed", "estimate"), row, strict=True)) for row in starts],
        "n_ratings": result.n_ratings,
        "rmse": result.rmse,
        "holdout": result.holdout and {key: value for key, value in vars(result.holdout).items() if key != "trust"},
        "notes": result.notes,
    }


def _show(result: Calibration, starts: list[tuple[str, str, float]]) -> None:
    rows = result.parameters[["estimate", "low", "high"]].assign(
        mark=np.where(result.parameters["identified"], "yes", "NO")
    )
    title = f"Fitted to {result.n_ratings:,} ratings, with {100 * result.level:g}% intervals"
    print_table(["parameter", "estimate", "low", "high", "identified"], rows.itertuples(), title)
    if starts and len(starts) <= _MOST_LINKS:
        print_table(["observer", "observed", "initial_trust"], starts)
    errors = [("all ratings", "the fit", result.rmse)]
    if held := result.holdout:
        which = f"{held.n_ratings} held out, from period {held.first_period}"
        errors.append((which, "a fit without them", held.rmse))
        errors.append(("", "the scenario as given", held.scenario_rmse))
        errors.append(("", "the last rating, repeated", held.last_rating_rmse))
    print_table(["ratings", "forecast", "RMS error"], errors)
    for name, reason in result.unidentified.items():
        typer.echo(f"{name} is not identified: {reason}.")
    for remark in result.notes:
        typer.echo(remark)


def register(app: typer.Typer) -> None:
    app.command()(calibrate)
