"""The cells of a CSV or XLSX file, before anything is known about its header."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from coopetition_env.errors import InputError, suggestion
from coopetition_env.files.atomic import PathLike
from coopetition_env.files.text import MAX_BYTES, decode, name_key, read_bytes, tidy

_DELIMITERS = "\t;|,"  # the comma loses a tie, since it is also a decimal mark
_ESCAPED_FORMULA = re.compile(r"^'(?=[=+\-@])")
_NO_VALUE = "a formula with no saved value"


class StoredNumber(str):
    """A number as a workbook stores it: its point is a decimal point, whatever the user's language."""


@dataclass(frozen=True)
class Sheet:
    """The rows that hold something, as tidy text, under the numbers that a spreadsheet shows beside them."""

    source: str
    rows: dict[int, list[str]]
    delimiter: str | None = None


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheets(path: PathLike, sheet: str | None = None) -> list[Sheet]:
    """The one sheet of a text file, or a workbook's visible sheets, or the one named. The extension plays no part."""
    data = read_bytes(path)
    if is_workbook(data):
        sheets = _workbook(data, str(path), sheet)
    elif sheet is not None:
        raise InputError(f"sheet = {sheet!r}, but {path} is not a workbook")
    else:
        sheets = [_delimited(decode(data, str(path)), str(path))]
    if not any(found.rows for found in sheets):
        raise InputError(f"{path} is empty")
    return [found for found in sheets if found.rows]


def _cell(text: str) -> str:
    return _ESCAPED_FORMULA.sub("", tidy(text))


def _delimited(text: str, source: str) -> Sheet:
    declared = re.match(r'"?sep=(.)"?.*\n', text, re.IGNORECASE)
    if declared:
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = max(_DELIMITERS, key=lambda candidate: _regularity(text[:500_000], candidate))
    rows, number = {}, 0
    try:
        for number, row in enumerate(_split(text + "\n\ufffe", delimiter), 1):
            if any(cells := [_cell(cell) for cell in row]):
                rows[number] = cells
    except csv.Error as error:
        raise InputError(f"{source}, row {number + 1}: this is not a row of a table ({error})") from None
    if rows.pop(number) != ["\ufffe"]:  # the end mark stands alone unless an open quote swallowed it
        raise InputError(f"{source}, row {number}: a quote is opened and never closed")
    return Sheet(source, rows, delimiter)


def _split(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _regularity(text: str, delimiter: str) -> int:
    """How many of the first rows this delimiter cuts into the same number of cells."""
    try:
        widths = Counter(len(row) for row in islice(_split(text, delimiter), 200) if len(row) > 1)
    except csv.Error:
        return 0
    return max(widths.values(), default=0)


def _workbook(data: bytes, source: str, wanted: str | None) -> list[Sheet]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions, which hold no data
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(f"{source} unpacks to over the limit of {MAX_BYTES // 10**6} MB")
            return [
                Sheet(f"{source}, sheet {sheet.title!r}", _worksheet(sheet, archive.read(sheet._worksheet_path), data))
                for sheet in _chosen(_open(data, values=True).worksheets, wanted, source)
            ]
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in zipfile, the XML parser or openpyxl
        raise InputError(
            f"{source} is damaged, has a password, or is not an XLSX workbook; save it as .xlsx or .csv"
        ) from error


def _open(data: bytes, values: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)


def _chosen(sheets: list[Any], wanted: str | None, source: str) -> list[Any]:
    if wanted is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    named = [sheet for sheet in sheets if name_key(sheet.title) == name_key(wanted)]
    if not named:
        raise InputError(f"{source} has no sheet {wanted!r}; {suggestion(wanted, (sheet.title for sheet in sheets))}")
    return named


def _filled_cells(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # the stated size is often wrong
    return (cell for row in sheet.iter_rows() for cell in row if cell.value is not None)


def _worksheet(sheet: Any, xml: bytes, data: bytes) -> dict[int, list[str]]:
    from openpyxl.utils import coordinate_to_tuple

    cells: dict[int, dict[int, str]] = {}
    for cell in _filled_cells(sheet):
        if text := _stored(cell):
            cells.setdefault(cell.row, {})[cell.column] = text
    if re.search(rb"<(\w+:)?f[ >]", xml):
        # A formula that gave empty text is saved as text. One that was never computed must not read as a gap.
        computed = set(re.findall(rb'<c r="(\w+)"[^>]* t="str"', xml))
        for cell in _filled_cells(_open(data, values=False)[sheet.title]):
            if cell.data_type == "f" and cell.coordinate.encode() not in computed:
                cells.setdefault(cell.row, {}).setdefault(cell.column, f"{cell.value} ({_NO_VALUE})")
    for corners in re.findall(rb'mergeCell ref="(\w+):(\w+)"', xml):
        (top, left), (bottom, _) = (coordinate_to_tuple(corner.decode()) for corner in corners)
        if left in cells.get(top, {}):
            for number in range(top + 1, bottom + 1):
                if number in cells:
                    cells[number][left] = cells[top][left]
    return {n: [row.get(column, "") for column in range(1, max(row) + 1)] for n, row in sorted(cells.items())}


def _stored(cell: Any) -> str:
    if isinstance(cell.value, bool) or not isinstance(cell.value, int | float):
        return _cell(str(cell.value))
    if "%" in re.sub(r'".*?"|\\.', "", cell.number_format or ""):
        return StoredNumber(f"{cell.value * 100:.15g}%")
    return StoredNumber(repr(cell.value).removesuffix(".0"))
