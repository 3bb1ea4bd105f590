"""`coopetition list` and `coopetition show`."""

import numpy as np
import typer

import coopetition_env as ce
from coopetition_cli.options import GameArgument, JsonOption, SetOption, load_game
from coopetition_cli.output import print_json, print_table
from coopetition_env.scenarios.catalogue import BUILT_IN
from coopetition_env.scenarios.describing import parameter_rows

_LARGEST_MATRIX = 8
_STRONGEST = 15


def register(app: typer.Typer) -> None:
    app.command("list")(list_games)
    app.command()(show)


def list_games(json: JsonOption = False) -> None:
    """List the built-in games, and what each asks of a learner."""
    games = {name: ce.load(name) for name in BUILT_IN}
    if json:
        entries = [
            {"id": name, "n_actors": game.n_actors, "arguments": BUILT_IN[name].arguments, "question": game.description}
            for name, game in games.items()
        ]
        print_json({"games": entries})
        return
    rows = [
        (name, game.n_actors, game.description, " ".join(f"{k}={v}" for k, v in BUILT_IN[name].arguments.items()))
        for name, game in games.items()
    ]
    print_table(["id", "actors", "question", "arguments (--set)"], rows)


def show(game: GameArgument, settings: SetOption = None, json: JsonOption = False) -> None:
    """Check a game, and print its dependencies and parameters. --json prints the keys of its scenario file."""
    loaded = load_game(game, settings)
    if json:
        print_json(loaded.to_dict())
        return
    typer.echo(f"{loaded.name}: {loaded.n_actors:,} actors, {loaded.n_links:,} links")
    typer.echo(f"{loaded.description}\n" if loaded.description else "")
    print_dependencies(loaded)
    print_table(["parameter", "value"], parameter_rows(loaded))


def print_dependencies(game: ce.Game) -> None:
    """D as a matrix, or its largest entries where a matrix would not fit."""
    if game.n_actors <= _LARGEST_MATRIX:
        numbered = sum(map(len, game.actors)) > 40
        labels = [f"{i + 1} {name}" if numbered else name for i, name in enumerate(game.actors)]
        headings = [str(i + 1) for i in range(game.n_actors)] if numbered else labels
        rows = [(label, *row) for label, row in zip(labels, game.dependency, strict=True)]
        print_table(["", *headings], rows, "D: how much the row depends on the column")
        return
    positive = np.count_nonzero(game.link_dependency)
    strongest = np.argsort(-game.link_dependency, kind="stable")[: min(_STRONGEST, positive)]
    print_table(
        ["depender", "dependee", "D"],
        [(*(game.actors[i] for i in game.links[k]), game.link_dependency[k]) for k in strongest],
        f"D: the largest {len(strongest)} of {positive:,} dependencies (--json gives them all)",
    )
