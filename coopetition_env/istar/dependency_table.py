"""Dependency tables: a row per depender, dependee and dependum, with its importance and criticality."""

import math

from coopetition_env.errors import InputError, suggestion
from coopetition_env.files.atomic import PathLike
from coopetition_env.files.tables import Table, read_table
from coopetition_env.files.text import name_key
from coopetition_env.istar.model import Dependency, Model, check_actor_count, listing, model_from, spellings
from coopetition_env.model.checks import NON_NEGATIVE, UNIT, Range

FORMAT = 1
COLUMNS = ("depender", "dependee", "dependum", "importance", "criticality")
WEIGHTS = {"importance": NON_NEGATIVE, "criticality": UNIT}


def read_dependency_table(path: PathLike, sheet: str | None, decimal: str | None) -> Model:
    table = read_table(path, COLUMNS, least=2, sheet=sheet, decimal=decimal)
    notes = _check_header(table)
    dependers, dependees, dependums = (table.texts(column) for column in COLUMNS[:3])
    spelling = spellings(name for pair in zip(dependers, dependees, strict=True) for name in pair)
    importances, criticalities = (_weights(table, column, allowed) for column, allowed in WEIGHTS.items())
    found = [
        Dependency(
            table.place(k),
            spelling[name_key(dependers[k])],
            spelling[name_key(dependees[k])],
            dependums[k],
            importances[k],
            criticalities[k],
        )
        for k in range(len(table))
    ]
    check_actor_count(table.source, list(spelling.values()))
    return model_from(list(spelling.values()), found, notes)


def _check_header(table: Table) -> list[str]:
    """Refuse a misspelt heading, which would silently turn every weight into 1, and name the columns left unread."""
    positions = {column: table.find(column) for column in (*COLUMNS, "format")}
    unused = [column for k, column in enumerate(table.columns) if column and k not in positions.values()]
    absent = [column for column in COLUMNS if positions[column] is None]
    for column in unused:
        if (advice := suggestion(column, absent)).startswith("did you mean"):
            raise InputError(f"{table.source}: unknown column {column!r}; {advice}")
    if positions["format"] is not None:
        for k, version in enumerate(table.texts("format", gaps=True)):
            if version.isdecimal() and float(version) > FORMAT:
                raise InputError(
                    f"{table.place(k)}: format = {version} is newer than the {FORMAT} that this release reads; "
                    "upgrade coopetition-env"
                )
    return [f"ignored the columns {listing(unused)}"] if unused else []


def _weights(table: Table, column: str, allowed: Range) -> list[float | None]:
    if table.find(column) is None:
        return [None] * len(table)
    return [None if math.isnan(value) else value for value in table.numbers(column, allowed, gaps=True).tolist()]
