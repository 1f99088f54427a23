"""The names and format of the files in a results folder, and opening them."""

import csv
import io
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

from ddbiot.errors import InputError
from ddbiot.text import read_text

FORMAT = 1
"""Raise this with any change that an earlier version could misread, and keep reading the old ones."""

XDMF, MESH, FIELDS, PROBES = "solution.xdmf", "mesh.h5", "fields", "probes.csv"
SUMMARY, CASE, CHECKPOINT = "summary.json", "case.toml", "checkpoint.h5"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def field_file(step: int) -> str:
    return f"{FIELDS}/step_{step:06d}.h5"


@contextmanager
def opened(path: Path) -> Iterator[tuple[Any, dict[str, Any]]]:
    """An HDF5 file of ours and its header."""
    try:
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            header = json.loads(file.attrs["ddbiot"])
            if header["format"] > FORMAT:
                raise InputError(f"{path} has format {header['format']}, from a later ddbiot; upgrade to read it")
            yield file, header
    except (OSError, KeyError, ValueError) as error:
        cause = getattr(error, "strerror", None) or "it is damaged"
        raise InputError(f"cannot read {path}: {cause}") from None


def probe_line(cells: Iterable[str]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(cells)
    return line.getvalue().removesuffix("\r\n") + "\n"


def probe_header(columns: list[str]) -> str:
    """A name that a spreadsheet would take for a formula gets a leading apostrophe."""
    return probe_line("'" * name.startswith(_FORMULA_STARTS) + name for name in columns)


def read_probes(path: Path) -> tuple[list[str], list[list[str]]]:
    """The columns and the complete rows of probes.csv."""
    text = read_text(path)
    columns, *rows = list(csv.reader(io.StringIO(text[: text.rfind("\n") + 1]))) or [[]]
    return [name.removeprefix("'") for name in columns], rows
