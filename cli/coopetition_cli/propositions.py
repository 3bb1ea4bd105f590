"""`coopetition reproduce propositions`."""

from pathlib import Path

import typer

from coopetition_cli.output import print_json
from coopetition_env.files.figures import save_figure
from coopetition_solvers.propositions import check_propositions


def run(folder: Path, as_json: bool) -> None:
    results = []
    for finding in check_propositions(progress=True):
        path = folder / f"proposition-{finding.number}.png"
        save_figure(finding.figure, path)
        results.append({**vars(finding), "figure": path})
        if not as_json:
            typer.echo(f"Proposition {finding.number}. {finding.claim}: {finding.verdict}.")
            typer.echo("".join(f"  {line}\n" for line in (*finding.evidence, f"Figure: {path}")))
    if as_json:
        print_json({"propositions": results})
