"""Flow matrices, such as an input-output table: who buys how much from whom."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from coopetition_env.errors import InputError, check_choice, suggestion
from coopetition_env.files.atomic import PathLike
from coopetition_env.files.numerals import readings
from coopetition_env.files.sheets import Sheet
from coopetition_env.files.tables import HEADER_SEARCH, Table, pick_sheet, table_under
from coopetition_env.files.text import name_key
from coopetition_env.istar.model import Model, check_actor_count, listing, spellings
from coopetition_env.model.checks import NON_NEGATIVE, Array, whole_number

DIRECTIONS = ("column-depends-on-row", "row-depends-on-column")
_LABEL_SEARCH = 5  # how many columns from the left may hold the rows' labels
_TOTAL = re.compile(r"\b((sub)?tota+l(s|e|es)?|sum(me|a)?|gesamt|insgesamt|all)\b")


def read_flows(
    path: PathLike, direction: str, top: int | None, drop: Sequence[str], sheet: str | None, decimal: str | None
) -> Model:
    """D_ij is j's share of all that i gets from other actors. An actor is a label of both a row and a column."""
    check_choice("direction", direction, DIRECTIONS)
    what = "a header that shares two or more labels with the rows, as a flow matrix has"
    found, (header, label_column) = pick_sheet(path, sheet, _find_labels, what)
    table = table_under(_with_corner(found, header, label_column), header, decimal)
    labels = table.texts(label_column, gaps=True)
    headings = ["" if k <= label_column else column for k, column in enumerate(table.columns)]
    places = _shared_labels(table, labels, headings, drop)
    notes = _drop_totals(table, places)
    rows, columns = [row for row, _ in places.values()], [column for _, column in places.values()]
    spelling = spellings([*labels, *headings])
    actors = [spelling[key] for key in places]
    check_actor_count(table.source, actors)

    block = table.select(rows)
    flows = np.column_stack([block.numbers(column, NON_NEGATIVE, gaps=True) for column in columns])
    for kind, names, kept in (("rows", labels, set(rows)), ("columns", headings, set(columns))):
        dropped = [name or "(no label)" for k, name in enumerate(names) if k not in kept and (name or kind == "rows")]
        if dropped:
            notes.append(f"dropped {len(dropped)} {kind}: {listing(dropped)}")
    np.fill_diagonal(flows, 0)
    if gaps := np.isnan(flows).sum():
        notes.append(f"assumed a flow of 0 in {gaps} empty cells")
    notes.append("left out the diagonal, which is what an actor gets from itself")
    needs = np.nan_to_num(flows.T if direction == DIRECTIONS[0] else flows)
    if not needs.any():
        raise InputError(f"{table.source} has no flow between two different actors")
    shares = needs / needs.max()
    shares /= np.where(shares.any(axis=1), shares.sum(axis=1), 1)[:, None]
    if top is not None:
        shares = _largest(shares, whole_number("top", top))
        notes.append(f"kept each actor's {top} largest suppliers, with their shares of all its purchases")
    return Model(actors, matrix=shares, notes=notes)


def _find_labels(sheet: Sheet) -> tuple[int, int] | None:
    """The header row and the label column: the pair that have the most labels in common."""
    best, most = None, 1
    rows = list(sheet.rows.values())
    for column in range(_LABEL_SEARCH):
        last_seen = {name_key(row[column]): k for k, row in enumerate(rows) if len(row) > column and row[column]}
        for k, (number, row) in enumerate(islice(sheet.rows.items(), HEADER_SEARCH)):
            shared = sum(last_seen.get(key, -1) > k for key in set(map(name_key, row[column:])))
            if shared > most:
                best, most = (number, column), shared
    return best


def _with_corner(sheet: Sheet, header: int, label_column: int) -> Sheet:
    """R writes no cell above the labels, which leaves its header one short."""
    below = [row for number, row in sheet.rows.items() if number > header]
    columns = sheet.rows[header]
    short = sheet.delimiter and label_column == 0 and all(len(row) == len(columns) + 1 for row in below)
    if short and name_key(columns[0]) in {name_key(row[0]) for row in below}:
        return replace(sheet, rows={**sheet.rows, header: ["", *columns]})
    return sheet


def _shared_labels(
    table: Table, labels: Sequence[str], headings: Sequence[str], drop: Sequence[str]
) -> dict[str, tuple[int, int]]:
    """The row and the column of each label that has both, in the order of the rows."""
    columns = {name_key(heading): k for k, heading in enumerate(headings) if heading}
    repeats = Counter(map(name_key, headings))
    for label in drop:
        if name_key(label) not in repeats and name_key(label) not in map(name_key, labels):
            raise InputError(f"drop = {label!r} is not a label in {table.source}; {suggestion(label, labels)}")
        columns.pop(name_key(label), None)
    places: dict[str, tuple[int, int]] = {}
    for row, label in enumerate(labels):
        key = name_key(label)
        if key in places:
            raise InputError(
                f"{table.place(row)}: {label!r} also labels row {table.row_numbers[places[key][0]]}; "
                "every actor needs its own name"
            )
        if key in columns:
            if repeats[key] > 1:
                raise InputError(f"{table.source}: {repeats[key]} columns are headed {label!r}; keep one of them")
            places[key] = row, columns[key]
    return places


def _drop_totals(table: Table, places: dict[str, tuple[int, int]]) -> list[str]:
    """Take out each label that is named like a total and is as large as one. A firm may be called Total, too."""
    suspects = [key for key in places if _TOTAL.search(key.replace("_", " "))]
    others = [place for key, place in places.items() if key not in suspects]

    def size(row: int) -> float:
        cells = (table.rows[row][column] for _, column in others)
        return sum(max(readings(cell).values(), default=0) for cell in cells)

    whole = sum(size(row) for row, _ in others) if suspects else 0
    notes = []
    for key in suspects:
        row, column = places[key]
        if 0 < size(row) < 0.9 * whole:
            notes.append(
                f"kept {table.columns[column]!r} as an actor, since it is not the sum of the other rows; "
                "if it is a subtotal, name it in the option drop"
            )
        else:
            del places[key]
    return notes


def _largest(shares: Array, top: int) -> Array:
    """Of suppliers that tie, the earlier in the file is kept."""
    kept = shares.copy()
    np.put_along_axis(kept, np.argsort(-shares, axis=1, kind="stable")[:, top:], 0, axis=1)
    return kept
