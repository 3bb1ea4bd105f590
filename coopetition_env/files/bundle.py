"""Stored solutions, policies and checkpoints: named arrays and a JSON header in one safetensors file, no pickle."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import NDArray

from coopetition_env.errors import InputError
from coopetition_env.files.atomic import PathLike, atomic_file
from coopetition_env.files.text import existing_file

_KEY = "coopetition"


def save_bundle(
    path: PathLike, kind: str, version: int, header: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]
) -> None:
    """Write a file of one `kind` ("solution", "policy", ...) in format `version`, atomically."""
    metadata = {_KEY: json.dumps({**header, "kind": kind, "format": version})}
    data = safetensors.numpy.save({key: np.asarray(value, order="C") for key, value in arrays.items()}, metadata)
    with atomic_file(path) as file:
        file.write(data)


def read_header(path: PathLike) -> dict[str, Any]:
    """The header of a stored file, with its `kind` and `format`."""
    try:
        with safetensors.safe_open(existing_file(path), framework="numpy") as file:
            header = json.loads((file.metadata() or {})[_KEY])
        return {**header, "kind": str(header["kind"]), "format": int(header["format"])}
    except (safetensors.SafetensorError, KeyError, TypeError, json.JSONDecodeError):
        raise InputError(f"{path} is damaged, or is not a file that coopetition-env saved") from None


def load_bundle(path: PathLike, kind: str, version: int) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """The header and arrays of a file of this `kind`, in format `version` or an older one."""
    header = read_header(path)
    if header["kind"] != kind:
        raise InputError(f"{path} holds a {header['kind']}, not a {kind}")
    if header["format"] > version:
        raise InputError(
            f"{path} has format {header['format']}, newer than the {version} that this release reads; "
            "upgrade coopetition-env"
        )
    return header, safetensors.numpy.load_file(existing_file(path))
