"""`coopetition reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

import coopetition_env as ce
from coopetition_cli.options import JsonOption, check_outputs
from coopetition_cli.output import note, print_json, print_table
from coopetition_env.errors import check_choice


def reproduce(
    part: Annotated[
        str | None,
        typer.Argument(
            metavar="[PART]",
            help="sweep, experiments or case (by default all three), or propositions, which solves games.",
        ),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where the figures, tables and page go.")
    ] = Path("out/paper"),
    ratings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Observed trust, to measure the error of the case's replay.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Recompute the paper's results, print its figures beside ours, and mark each difference."""
    from coopetition_env import analysis
    from coopetition_env.analysis.paper.reproduction import PARTS

    if part is not None:
        check_choice("PART", part, (*PARTS, "propositions"))
    check_outputs(output / "paper.html")
    if part == "propositions":
        if ratings is not None:
            raise ce.InputError("--ratings belongs to the part 'case', not to 'propositions'")
        from coopetition_cli.propositions import run

        run(output, as_json)
        return

    result = analysis.reproduce(part, ratings=ratings, progress=True)
    files = result.save(output)
    if as_json:
        print_json({"parts": result.parts, "comparisons": result.table.to_dict("records"), "files": files})
        return
    for topic, rows in result.shown().items():
        print_table([topic, "paper", "ours", "", "note"], rows.itertuples(index=False))
    typer.echo(result.verdict)
    note(f"Wrote {files[0]}, and {len(files) - 1} figures and tables beside it")


def register(app: typer.Typer) -> None:
    app.command()(reproduce)
