"""The one reader of users' CSV and XLSX tables. Every message names the file, the row and the cause."""

import math
import re
import reprlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from typing import TypeVar

import numpy as np

from coopetition_env.errors import InputError
from coopetition_env.files.atomic import PathLike
from coopetition_env.files.numerals import decimal_marks, is_gap, readings
from coopetition_env.files.sheets import Sheet, read_sheets
from coopetition_env.files.text import name_key
from coopetition_env.model.checks import FINITE, Array, Range

HEADER_SEARCH = 50  # how many rows from the top may be the header
_REMARK = re.compile(r"#|//|\*|(sources?|notes?|legend)\s*[:.]|(generated|exported|printed|created) ", re.IGNORECASE)
_Found = TypeVar("_Found")


class NoHeaderError(InputError):
    """No row of the file is the header that was looked for."""


def header_key(name: str) -> str:
    """Equal for "Past violations", "past_violations" and "PastViolations (0-1)"."""
    key = name_key(name)
    return re.sub(r"(?<=.)(\([^()]*\)|\[[^\[\]]*\])$|[\s_\-:*%]", "", key) or key


@dataclass(frozen=True)
class Table:
    """The rows under a header, as tidy text. A column is given by its position, or by its name in any case."""

    source: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    row_numbers: Sequence[int]
    delimiter: str | None = None
    decimal: str | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, row: int) -> str:
        """The start of a message about `rows[row]`: the file, and the row as a spreadsheet numbers it."""
        return f"{self.source}, row {self.row_numbers[row]}"

    def find(self, *names: str) -> int | None:
        """The position of the column with the first of these names that the header has, or None."""
        for name in names:
            for keys, key in zip(self._keys, (name_key(name), header_key(name)), strict=True):
                found = keys.get(key, [])
                if len(found) > 1:
                    raise InputError(f"{self.source}: {len(found)} columns are headed {name!r}; keep one of them")
                if found:
                    return found[0]
        return None

    def texts(self, column: int | str, *, gaps: bool = False) -> list[str]:
        """The cells of a column. An empty one is refused, unless `gaps`."""
        position = self._position(column)
        cells = [row[position] for row in self.rows]
        if not gaps and "" in cells:
            raise InputError(f"{self.place(cells.index(''))}: {self.columns[position]} is empty")
        return cells

    def numbers(self, column: int | str, allowed: Range = FINITE, *, gaps: bool = False) -> Array:
        """The numbers of a column. An empty cell, "NA" or "-" is refused, or is NaN with `gaps`."""
        position = self._position(column)
        heading, cells = self.columns[position], self.texts(position, gaps=True)
        values = np.array([self._number(row, heading, cell, allowed) for row, cell in enumerate(cells)])
        if "%" in heading:
            bare = np.array(["%" not in cell for cell in cells]) & (values > 0)
            if bare.any() and values[bare].max() <= 1:
                raise InputError(
                    f"{self.source}: the heading {heading!r} says per cent, but its numbers look like fractions; "
                    "put % in the cells, or take it out of the heading"
                )
            values[bare] /= 100
        for row in np.flatnonzero(~allowed.holds(values) & ~(np.isnan(values) & gaps)).tolist():
            cause = f"= {cells[row]} must be" if cells[row] else "is empty; it must be"
            raise InputError(f"{self.place(row)}: {heading} {cause} {allowed}")
        return values

    def select(self, rows: Iterable[int]) -> "Table":
        """The table with only these rows, in this order."""
        kept = list(rows)
        numbers = [self.row_numbers[row] for row in kept]
        return Table(self.source, self.columns, [self.rows[row] for row in kept], numbers, self.delimiter, self.decimal)

    def _position(self, column: int | str) -> int:
        position = self.find(column) if isinstance(column, str) else column
        if position is None:
            raise InputError(f"{self.source} has no column {column!r}; its header is {reprlib.repr(self.columns)}")
        return position

    def _number(self, row: int, heading: str, cell: str, allowed: Range) -> float:
        if is_gap(cell):
            return math.nan
        values = readings(cell)
        if len(set(values.values())) > 1:
            if self._mark:
                return values[self._mark]
            values = {mark: value for mark, value in values.items() if value <= allowed.high} or {".": values["."]}
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        if not values:
            raise InputError(f"{self.place(row)}: {heading} = {cell[:80]!r} is not a number")
        if "." in cell and self.delimiter in (",", "\t", "|"):
            return values["."]
        raise InputError(
            f"{self.place(row)}: {heading} = {cell} could be {min(values.values()):g} or {max(values.values()):g}; "
            "say which with the option decimal ('.' or ','), or write it another way"
        )

    @cached_property
    def _keys(self) -> tuple[dict[str, list[int]], dict[str, list[int]]]:
        exact: dict[str, list[int]] = {}
        loose: dict[str, list[int]] = {}
        for position, column in enumerate(self.columns):
            exact.setdefault(name_key(column), []).append(position)
            loose.setdefault(header_key(column), []).append(position)
        return exact, loose

    @cached_property
    def _mark(self) -> str | None:
        """The decimal mark that settles a cell such as "1,250": the stated one, or the only one that others show."""
        marks = {self.decimal} if self.decimal else decimal_marks(chain.from_iterable(self.rows))
        return marks.pop() if len(marks) == 1 else None


def read_table(
    path: PathLike, headings: Iterable[str], *, least: int = 1, sheet: str | None = None, decimal: str | None = None
) -> Table:
    """The table in a CSV or XLSX file, under the row that holds the most of `headings`, and at least `least`.

    Titles above that row, empty rows and remarks are passed over. `sheet` picks among several sheets that fit, and
    `decimal` ("." or ",") settles numbers that the file leaves ambiguous.
    """
    names = list(headings)
    wanted = {header_key(name) for name in names}

    def find_header(found: Sheet) -> int | None:
        top = islice(found.rows.items(), HEADER_SEARCH)
        matches = {number: len(wanted.intersection(map(header_key, row))) for number, row in top}
        # A title can be a heading too, so of two rows with as many headings the first of several cells is taken.
        best = max(matches, key=lambda number: (matches[number], sum(map(bool, found.rows[number])) > 1))
        return best if matches[best] >= least else None

    what = "a header with the columns " + ", ".join(names[:8]) + (", ..." if len(names) > 8 else "")
    return table_under(*pick_sheet(path, sheet, find_header, what), decimal)


def pick_sheet(
    path: PathLike, sheet: str | None, find: Callable[[Sheet], _Found | None], what: str
) -> tuple[Sheet, _Found]:
    """The one sheet in which `find` finds something, and what it found."""
    sheets = read_sheets(path, sheet)
    fitting = [(candidate, found) for candidate in sheets if (found := find(candidate)) is not None]
    if not fitting:
        first = next(iter(sheets[0].rows.values()))
        raise NoHeaderError(f"{path} lacks {what} (its first row is {reprlib.repr(first)})")
    if len(fitting) > 1:
        names = ", ".join(candidate.source.removeprefix(f"{path}, ") for candidate, _ in fitting)
        raise InputError(
            f"{path} has several sheets that fit ({names}); name one with the option sheet, or save it alone"
        )
    return fitting[0]


def table_under(sheet: Sheet, header: int, decimal: str | None = None) -> Table:
    """The table whose header is the row with this number."""
    check_decimal(decimal)
    columns = sheet.rows[header]
    rows = {}
    for number, row in sheet.rows.items():
        if number <= header or row == columns or _is_remark(row, len(columns)):
            continue
        if sheet.delimiter and any(row[len(columns) :]):
            raise InputError(
                f"{sheet.source}, row {number}: {len(row)} cells under a header of {len(columns)}; "
                f"put quotes around any cell that holds {sheet.delimiter!r}, and give every column a heading"
            )
        rows[number] = (row + [""] * len(columns))[: len(columns)]
    if not rows:
        raise InputError(f"{sheet.source} has a header in row {header}, and no rows under it")
    return Table(sheet.source, columns, list(rows.values()), list(rows), sheet.delimiter, decimal)


def check_decimal(decimal: str | None) -> None:
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal = {decimal!r} must be '.' or ','")


def _is_remark(row: list[str], width: int) -> bool:
    """A comment, a footnote or a rule. A full row is data, whatever it starts with."""
    if all(re.fullmatch(r"[-=_+:]{3,}", cell) for cell in row if cell):
        return True
    return bool(_REMARK.match(row[0])) and (not any(row[1:]) or (row[0].startswith("# ") and len(row) != width))
