"""Reading users' text files, however they were saved."""

import codecs
from pathlib import Path

from coopetition_env.errors import InputError, MissingFileError
from coopetition_env.files.atomic import PathLike

MAX_BYTES = 50_000_000


def existing_file(path: PathLike) -> Path:
    """The path, if it names something that can be read as a file."""
    file = Path(path).expanduser()
    if not file.exists():
        raise MissingFileError(f"{path}: no such file")
    if file.is_dir():
        raise InputError(f"{path} is a folder, not a file")
    return file


def read_text(path: PathLike) -> str:
    """The text of a file in UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark."""
    with existing_file(path).open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_BYTES // 10**6} MB")
    marked = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if marked else ("utf-8-sig", "cp1252"):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8")
