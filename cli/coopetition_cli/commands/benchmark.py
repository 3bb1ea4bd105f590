"""`coopetition benchmark`."""

from pathlib import Path
from typing import Annotated

import typer

from coopetition_cli.options import JsonOption, PlotOption, check_outputs
from coopetition_cli.output import note, print_json


def benchmark(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(metavar="[GAME]...", help="Built-in ids, as in Network-v0:n_actors=64, or scenario files."),
    ] = None,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--method",
            "-m",
            metavar="METHOD",
            help="A learner, as in ppo:steps=500000, a scripted strategy, or your own module:callable. Repeat it.",
        ),
    ] = None,
    seeds: Annotated[int | None, typer.Option(help="Runs of each method that learns; 5 by default.")] = None,
    preset: Annotated[str | None, typer.Option(help="quick or full. It supplies whatever is not given.")] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where runs are kept, and resumed from.")
    ] = Path("out/benchmark"),
    steps: Annotated[int | None, typer.Option(help="Training steps, in place of each learner's default.")] = None,
    starts: Annotated[int | None, typer.Option(help="Random states to judge from.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="The seed of those states.")] = 0,
    solve: Annotated[bool, typer.Option(help="Look for a certified equilibrium of each scenario.")] = True,
    jobs: Annotated[int | None, typer.Option("--jobs", "-j", help="Local processes; one per core by default.")] = None,
    ray: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Ray cluster.")] = None,
    retry_failed: Annotated[bool, typer.Option("--retry-failed", help="Make failed runs again.")] = False,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run scenarios × methods × seeds, and write tidy tables and an HTML report. Run it again to resume."""
    from coopetition_agents.benchmark import run

    check_outputs(output / "results.csv", plot=plot)
    results = run(
        scenarios or (),
        methods or (),
        seeds,
        folder=output,
        preset=preset,
        steps=steps,
        starts=starts,
        seed=seed,
        solve=solve,
        jobs=jobs,
        ray=ray,
        retry_failed=retry_failed,
        progress=True,
    )
    if plot:
        from coopetition_agents.benchmark.report import scenario_figure
        from coopetition_env.files.figures import save_figure

        save_figure(scenario_figure(results, list(results.scenarios["scenario"])), plot)
    if as_json:
        tables = {"runs": results.runs, "summary": results.summary(), "scenarios": results.scenarios}
        print_json({"folder": output, "made": results.made} | {k: t.to_dict("records") for k, t in tables.items()})
    else:
        typer.echo(results.markdown(), nl=False)
    for error, runs in results.failed.groupby("error", sort=False):
        note(f"Failed ({len(runs)}, the first {runs['method'].iloc[0]!r} on {runs['scenario'].iloc[0]!r}): {error!r}")
    found = len(results.runs) - results.made
    note(
        f"Runs: {results.made} made, {found} kept from before. See {output / 'report.html'} and results.csv beside it."
    )


def register(app: typer.Typer) -> None:
    app.command()(benchmark)
