"""`import_file`: tell what kind of model a file holds, read it, and make a scenario of it."""

import io
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from coopetition_env.errors import InputError
from coopetition_env.files.atomic import PathLike, atomic_file, write_text
from coopetition_env.files.sheets import is_workbook
from coopetition_env.files.tables import NoHeaderError, check_decimal
from coopetition_env.files.text import MAX_BYTES, decode, read_bytes
from coopetition_env.istar.dependency_table import COLUMNS, FORMAT, read_dependency_table
from coopetition_env.istar.flows import DIRECTIONS, read_flows
from coopetition_env.istar.model import Model
from coopetition_env.istar.names import with_names
from coopetition_env.istar.pistar import read_pistar
from coopetition_env.istar.scenario_text import defaults_for, scenario_text
from coopetition_env.model.game import Game


@dataclass(frozen=True, eq=False)
class Imported:
    """A model as a `game`, and as the `text` of a scenario file that gives that game.

    `assumed` holds every default by its key, and `notes` says what was dropped or filled in.
    """

    game: Game
    text: str = field(repr=False)
    assumed: Mapping[str, float | str]
    notes: tuple[str, ...]
    _model: Model = field(repr=False)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the scenario file."""
        check_new(path, overwrite)
        write_text(path, self.text)

    def save_table(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the dependency table, as XLSX or CSV by the extension, to be filled in and imported again."""
        check_new(path, overwrite)
        if self._model.matrix is not None:
            raise InputError("a flow matrix has no dependums, so there is no dependency table to write")
        header = (*COLUMNS, "format")
        rows = [(*(getattr(row, column) for column in COLUMNS), FORMAT) for row in self._model.rows]
        if Path(path).suffix.lower() == ".xlsx":
            _write_workbook(path, [header, *rows])
            return

        import pandas as pd

        from coopetition_env.files.csv_output import write_csv

        write_csv(path, pd.DataFrame(rows, columns=header))


def check_new(path: PathLike, overwrite: bool) -> None:
    if not overwrite and Path(path).expanduser().is_file():
        raise InputError(f"{path} exists; name another file, or replace it with --force (in Python, overwrite=True)")


def import_file(
    path: PathLike,
    *,
    direction: str | None = None,
    names: PathLike | None = None,
    top: int | None = None,
    drop: Sequence[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
) -> Imported:
    """Read a piStar model, a dependency table or, if `direction` is given, a flow matrix.

    `direction` is "column-depends-on-row" or "row-depends-on-column". `top` keeps each actor's largest suppliers in a
    flow matrix, and `drop` leaves labels out of it. `names` is a table of codes and the names to use for them.
    `sheet` picks a workbook's sheet, and `decimal` ("." or ",") settles numbers such as "1,250".
    """
    check_decimal(decimal)
    text = _json_text(path)
    if text is not None:
        if direction is not None or top is not None or drop or sheet is not None:
            raise InputError(f"{path} is a piStar model, which takes no direction, top, drop or sheet")
        model = read_pistar(text, str(path), decimal)
    elif direction is not None:
        model = read_flows(path, direction, top, [drop] if isinstance(drop, str) else drop, sheet, decimal)
    else:
        advice = f"for a flow matrix, give the option direction: {' or '.join(DIRECTIONS)}"
        if top is not None or drop:
            raise InputError(f"top and drop do not apply to a dependency table; {advice}")
        try:
            model = read_dependency_table(path, sheet, decimal)
        except NoHeaderError as error:
            raise InputError(f"{error}; {advice}") from None
    return _imported(model if names is None else with_names(model, names), Path(path))


def _json_text(path: PathLike) -> str | None:
    """The file's text if it is JSON. piStar saves its models as .txt, so the extension does not tell."""
    data = read_bytes(path)
    if is_workbook(data):
        return None
    text = decode(data, str(path))
    return text if re.match(r'\s*(\{\s*["}]|\[\s*[\[{"\]])', text) or Path(path).suffix.lower() == ".json" else None


def _imported(model: Model, path: Path) -> Imported:
    text = scenario_text(model, model.name or path.stem.encode(errors="replace").decode(), path.name)
    if len(text.encode()) > MAX_BYTES:
        raise InputError(f"{path} gives a scenario over the limit of {MAX_BYTES // 10**6} MB; use fewer actors, or top")
    try:
        game = Game.from_dict(tomllib.loads(text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    assumed = {default.key: default.value for default in defaults_for(model)} | {"share": 1 / game.n_actors}
    return Imported(game, text, assumed, tuple(model.notes), model)


def _write_workbook(path: PathLike, rows: Sequence[Sequence[object]]) -> None:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    workbook = openpyxl.Workbook()
    sheet = workbook.worksheets[0]
    sheet.title = "dependencies"
    for row in rows:
        sheet.append([ILLEGAL_CHARACTERS_RE.sub(" ", cell) if isinstance(cell, str) else cell for cell in row])
    for cells in sheet.iter_rows(max_col=3):
        for cell in cells:
            cell.data_type = "s"  # a name such as "=1+1" stays text
    for letter, width in zip("ABCDE", (28, 28, 44, 12, 12), strict=True):
        sheet.column_dimensions[letter].width = width
    buffer = io.BytesIO()
    workbook.save(buffer)
    with atomic_file(path) as file:
        file.write(buffer.getvalue())
