"""What the commands that read users' own files share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

import coopetition_env as ce

SheetOption = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet to read, if several fit.")]
DecimalOption = Annotated[
    str | None, typer.Option(metavar="MARK", help="The decimal mark, '.' or ',', for numbers such as 1,250.")
]


def check_distinct(inputs: Iterable[Path | None], outputs: Iterable[Path | None]) -> None:
    """Refuse an output that would replace an input of the same command, or another of its outputs."""
    taken = [path.resolve() for path in inputs if path]
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise ce.InputError(f"{path} is named twice in this command; write to another file")
        taken.append(path.resolve())
