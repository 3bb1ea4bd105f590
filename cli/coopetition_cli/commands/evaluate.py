"""`coopetition evaluate`: the value of policies, and what an actor gains by deviating from them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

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
from coopetition_cli.output import print_json, print_table
from coopetition_cli.policies import POLICY_HELP, load_policy

if TYPE_CHECKING:
    from coopetition_solvers.judge import Report

_LISTED_ACTORS = 16


def _read_starts(text: str | None, game: ce.Game) -> Any:
    if text == "initial":
        return game.initial_trust, game.initial_damage
    if text is not None and not text.isdecimal():
        raise ce.InputError(f"--starts {text!r} must be a number of random states, or initial")
    return None if text is None else int(text)


def _read_actors(text: str | None, game: ce.Game) -> Any:
    if text is None or text == "all" or text in game.actors:
        return text
    return int(text) if text.isdecimal() else [name.strip() for name in text.split(",")]


def _as_json(name: str, report: Report) -> dict[str, Any]:
    return {
        "policy": name,
        "method": report.method,
        "markov": report.markov,
        "draws": report.draws,
        "mean_value": report.mean_value,
        "mean_gain": report.mean_gain,
        "mean_gain_error": report.mean_gain_error,
        "max_gain": report.max_gain,
        "nash_conv": report.nash_conv.mean(),
        "value": report.value.mean(axis=0),
        "gain": report.gain.mean(axis=0),
        "notes": report.notes,
    }


def _print_reports(game: ce.Game, reports: dict[str, Report]) -> None:
    first = next(iter(reports.values()))
    print_table(
        ["policy", "value", "gain", "largest gain", "NashConv", "method"],
        [(name, r.mean_value, r.mean_gain, r.max_gain, r.nash_conv.mean(), r.method) for name, r in reports.items()],
        title=f"{game.name}: an actor's mean over {len(first.value):,} start{'s' * (len(first.value) > 1)}",
    )
    if len(reports) == 1 and len(first.actors) <= _LISTED_ACTORS:
        rows = [(game.actors[i], first.value[:, i].mean(), first.gain[:, i].mean()) for i in first.actors]
        print_table(["actor", "value", "gain"], rows)
    shared = [note for note in first.notes if all(note in report.notes for report in reports.values())]
    own = [f"{name}: {note}" for name, report in reports.items() for note in report.notes if note not in shared]
    typer.echo("\n".join(shared + own))


def evaluate(
    game: GameArgument,
    policies: Annotated[list[str], typer.Argument(metavar="POLICY...", help=POLICY_HELP)],
    starts: Annotated[
        str | None,
        typer.Option(metavar="N|initial", help="How many random starting states, or the game's own initial one."),
    ] = None,
    actors: Annotated[
        str | None,
        typer.Option(metavar="N|all|NAMES", help="Whose deviations to seek: a sample, all, or names with commas."),
    ] = None,
    method: Annotated[str, typer.Option(help="auto, dp (dyads only), search or derivative-free.")] = "auto",
    draws: Annotated[int | None, typer.Option(help="Runs from each start, where chance plays a part.")] = None,
    transfer: Annotated[bool, typer.Option("--transfer", help="Let a saved policy play another game.")] = False,
    settings: SetOption = None,
    seed: SeedOption = 0,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Judge policies on the same starts: their value, and what an actor gains by deviating alone."""
    from coopetition_solvers import judge

    check_outputs(plot=plot)
    played = load_game(game, settings)
    states, judged = _read_starts(starts, played), _read_actors(actors, played)
    loaded = {name: load_policy(name, played, transfer) for name in policies}
    reports = {}
    # Strategies cost more to judge, so one of them, if there is any, sets the default number of starts for all.
    for name in sorted(loaded, key=lambda name: not isinstance(loaded[name], ce.Strategy)):
        report = reports[name] = judge.evaluate(
            played, loaded[name], states, seed=seed, actors=judged, method=method, draws=draws, progress=True
        )
        states, judged = report.starts, report.actors
    reports = {name: reports[name] for name in loaded}
    if as_json:
        header = {"game": played.name, "seed": seed, "starts": len(report.value), "actors": played.actors}
        rows = [_as_json(*each) for each in reports.items()]
        print_json({**header, "judged": [played.actors[i] for i in report.actors], "policies": rows})
    else:
        _print_reports(played, reports)
    if plot is not None:
        from coopetition_env.files.figures import save_figure
        from coopetition_solvers.judge.figure import draw_reports

        save_figure(draw_reports(reports), plot)


def register(app: typer.Typer) -> None:
    app.command()(evaluate)
