"""`coopetition demo`: the whole path, from dependencies to a learner judged against the equilibrium."""

from pathlib import Path
from typing import Annotated

import typer

import coopetition_env as ce
from coopetition_cli.options import GameArgument, JsonOption, SeedOption, SetOption, check_outputs, load_game
from coopetition_cli.output import note, print_json, print_table
from coopetition_cli.solving import certificate, exit_unless_converged, quietly
from coopetition_env.errors import require_extra


def register(app: typer.Typer) -> None:
    app.command()(demo)


def demo(
    game: GameArgument = "RenaultNissan-v0",
    steps: Annotated[int | None, typer.Option(min=1, help="PPO's training steps, if not its default.")] = None,
    plot: Annotated[Path, typer.Option(metavar="FILE", help="Where the figure goes.")] = Path("out/demo.png"),
    settings: SetOption = None,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
) -> None:
    """Solve a game, train PPO on it, and compare both with myopic play and the static equilibrium."""
    require_extra("learn", "torch", "stable_baselines3")
    check_outputs(plot=plot)
    loaded = load_game(game, settings)

    import coopetition_agents as ca
    import coopetition_solvers as cs
    from coopetition_env.files.figures import save_figure
    from coopetition_solvers.comparison import draw_comparison

    note(f"1/3 Solving {loaded.name}. The first run also compiles the solver.")
    with quietly():
        solution = cs.solve(loaded, seed=seed, progress=True)
    note(f"    The largest gain is {solution.max_gain:.2g} on {solution.grid}.")
    note("2/3 Training PPO.")
    policies: dict[str, ce.Policy] = {
        "MPE": solution.policy,
        "PPO": ca.train(loaded, "ppo", seed=seed, steps=steps, progress=True),
        "myopic": cs.myopic_policy(loaded),
        "static": cs.constant_policy(loaded, cs.static_equilibrium(loaded)),
    }
    note("3/3 Judging all four policies on the same random starts.\n")
    starts = None if loaded.n_actors == 2 or solution.grid.game != loaded else solution.grid.random_states(32, seed)
    reports = {name: cs.evaluate(loaded, policy, starts, seed=seed, progress=True) for name, policy in policies.items()}
    save_figure(draw_comparison(loaded, policies, seed=seed), plot)

    dependencies = [
        (loaded.actors[i], loaded.actors[j], d) for (i, j), d in zip(loaded.links, loaded.link_dependency, strict=True)
    ]
    if as_json:
        results = {name: {"value": report.mean_value, "gain": report.mean_gain} for name, report in reports.items()}
        header = {"game": loaded.name, "dependencies": dependencies, "solution": certificate(solution)}
        print_json({**header, "policies": results, "figure": plot})
    else:
        print_table(("depender", "dependee", "D"), dependencies, f"{loaded.name}: dependencies")
        rows = [(name, report.mean_value, report.mean_gain) for name, report in reports.items()]
        count = len(reports["MPE"].value)
        print_table(("policy", "value", "gain"), rows, f"An actor's mean over {count:,} random starts")
        typer.echo("Gain is what an actor was found to win by deviating alone: a lower bound, and 0 in an equilibrium.")
        typer.echo(f"Figure: {plot}")
    exit_unless_converged([solution])
