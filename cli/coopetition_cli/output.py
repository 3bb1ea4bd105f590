"""Printing results. Users' text is never read as markup."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

JSON_FORMAT = 1


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def print_json(result: Mapping[str, Any]) -> None:
    """One JSON object with a format number. Arrays become lists, and NaN becomes null."""
    typer.echo(json.dumps(_plain({"format": JSON_FORMAT, **result}), indent=2))


def _text(cell: object) -> Text:
    if isinstance(cell, float | np.floating):
        return Text("-" if math.isnan(cell) else f"{cell:.4f}", justify="right")
    return Text("".join(character if character.isprintable() else " " for character in str(cell)))


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]], title: str = "") -> None:
    """A table on standard output. Floats get four decimals; pass text for any other form."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for column in columns:
        table.add_column(_text(column), overflow="fold")
    for row in rows:
        table.add_row(*map(_text, row))
    console = Console()
    if not console.is_terminal:
        console.width = 200
    if title:
        console.print(_text(title), style="bold")
    console.print(table)
    console.print()


def note(message: str) -> None:
    """A remark on standard error, where it cannot spoil `--json`."""
    typer.echo(message, err=True)
