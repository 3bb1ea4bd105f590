"""`coopetition import`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from coopetition_cli.commands.catalogue import print_dependencies
from coopetition_cli.options import JsonOption, check_outputs
from coopetition_cli.output import print_json, print_table
from coopetition_cli.user_files import DecimalOption, SheetOption, check_distinct

_FLOWS = "Flow matrices"


def register(app: typer.Typer) -> None:
    app.command("import")(import_model)


def import_model(
    file: Annotated[Path, typer.Argument(help="A piStar model, or a dependency table or flow matrix in CSV or XLSX.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the scenario (.toml).")
    ] = None,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the dependency table (.csv or .xlsx), to fill in.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace outputs that exist.")] = False,
    names: Annotated[Path | None, typer.Option(metavar="FILE", help="A table of codes and their names.")] = None,
    direction: Annotated[
        str | None,
        typer.Option(help="column-depends-on-row (rows supply), or row-depends-on-column.", rich_help_panel=_FLOWS),
    ] = None,
    top: Annotated[
        int | None, typer.Option(metavar="K", help="Keep each actor's K largest suppliers.", rich_help_panel=_FLOWS)
    ] = None,
    drop: Annotated[
        list[str] | None, typer.Option(metavar="LABEL", help="Leave out this row and column.", rich_help_panel=_FLOWS)
    ] = None,
    sheet: SheetOption = None,
    decimal: DecimalOption = None,
    json: JsonOption = False,
) -> None:
    """Make a scenario file from an i* model, a dependency table or a flow matrix."""
    from coopetition_env.istar.importing import check_new, import_file

    check_outputs(output, table)
    check_distinct([file, names], [output, table])
    for path in filter(None, (output, table)):
        check_new(path, force)
    imported = import_file(
        file, direction=direction, names=names, top=top, drop=drop or (), sheet=sheet, decimal=decimal
    )
    if table:
        imported.save_table(table, overwrite=force)
    if output:
        imported.save(output, overwrite=force)

    game = imported.game
    if json:
        found = {"actors": game.actors, "dependency": game.dependency, "assumed": imported.assumed}
        print_json({**found, "notes": imported.notes, "output": output, "table": table})
        return
    typer.echo(f"{file}: {game.n_actors:,} actors, {game.n_links:,} links")
    typer.echo("".join(f"- {note}\n" for note in imported.notes))
    print_dependencies(game)
    assumed = [(key, value if isinstance(value, str) else f"{value:g}") for key, value in imported.assumed.items()]
    print_table(["parameter", "value"], assumed, "Assumed defaults, to edit in the scenario")
    if table:
        typer.echo(f"Wrote {table}. Fill in its importance and criticality, then import it.")
    if output:
        typer.echo(f"Wrote {output}. Next: coopetition simulate {shlex.quote(str(output))}")
    elif not table:
        typer.echo("Nothing was written: add -o game.toml to keep this scenario.")
