"""A validated description of one problem."""

import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ddbiot.case.validation import validate
from ddbiot.errors import InputError
from ddbiot.text import read_text

_RIVALS = {"end": ("count", "steps"), "count": ("end", "steps"), "steps": ("step", "end", "count")}


class Case:
    """The tables of a case file, as keyword arguments or as one mapping.

    Wherever a file takes an expression, Python may also give an array with a value per cell, or a
    function of any of `x`, `y`, `z` (arrays) and `t`. Bad input raises `InputError`.
    """

    def __init__(self, tables: Mapping[str, Any] | None = None, /, **more: Any) -> None:
        self._adopt({**(tables or {}), **more}, None)

    @classmethod
    def from_file(cls, path: str | PathLike[str], changes: Mapping[str, Any] | None = None) -> "Case":
        """Read a TOML file. `changes` is as for `updated`."""
        source = Path(path)
        text = read_text(source)
        try:
            raw = _toml(text)
        except (ValueError, RecursionError) as error:
            hint = "; in a path, write '/' for '\\'" if "\\" in str(error) or "hex" in str(error) else ""
            hint += "; write straight quotes for the curly ones" * any(quote in text for quote in "“”„")
            raise InputError(f"{source}: this is not valid TOML: {error}{hint}") from None
        return cls._derived(raw, source, changes or {})

    def updated(self, changes: Mapping[str, Any]) -> "Case":
        """A copy with dotted keys set, as in `{"solver.scheme": "drained"}`. None removes a key."""
        return self._derived(self._raw, self._source, changes)

    def __repr__(self) -> str:
        return f"<Case {self._source or 'from Python'}>"

    @classmethod
    def _derived(cls, raw: Mapping[str, Any], source: Path | None, changes: Mapping[str, Any]) -> "Case":
        tables = _copied(raw)
        for key, value in changes.items():
            _assign(tables, key, value, keep=changes)
        case = cls.__new__(cls)
        case._adopt(tables, source)
        return case

    def _adopt(self, raw: Mapping[str, Any], source: Path | None) -> None:
        self._raw, self._source = _copied(raw), source
        self._folder = Path.cwd() if source is None else source.absolute().parent
        with self._named_errors():
            self._tables, self._names = validate(self._raw)

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        """Put the file's name in front of messages about its keys."""
        try:
            yield
        except InputError as error:
            if self._source is None:
                raise
            raise InputError(f"{self._source}: {error}") from None


def _toml(text: str) -> dict[str, Any]:
    """Text pasted from a page may have no-break spaces where TOML wants plain ones."""
    try:
        return tomllib.loads(text)
    except ValueError:
        return tomllib.loads(text.replace("\xa0", " "))


def _copied(value: Any) -> Any:
    """Fresh tables and lists, without the keys that are None."""
    if isinstance(value, Mapping):
        return {key: _copied(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_copied(item) for item in value]
    return value.copy() if isinstance(value, np.ndarray) else value


def _assign(tables: dict[str, Any], key: str, value: Any, keep: Mapping[str, Any]) -> None:
    """Set a dotted key. Setting one way to end the run removes the others."""
    path = _split(key)
    table: Any = tables
    for depth, name in enumerate(path, start=1):
        if isinstance(table, list) and name.isdecimal() and int(name) < len(table):
            index: Any = int(name)
        elif isinstance(table, dict):
            index = name
            table.setdefault(name, {})
        else:
            raise InputError(f"cannot set {key}: {'.'.join(path[: depth - 1])} has no entry '{name}'")
        if depth == len(path):
            table[index] = _copied(value)
        else:
            table = table[index]
    if path[:-1] == ["time"] and value is not None:
        for rival in _RIVALS.get(path[-1], ()):
            if f"time.{rival}" not in keep:
                table.pop(rival, None)


def _split(key: str) -> list[str]:
    """The names in a dotted key, which may be quoted as in TOML."""
    if '"' not in key and "'" not in key:
        return [name.strip() for name in key.split(".")]
    try:
        nested: Any = tomllib.loads(f"{key} = 0")
    except ValueError:
        raise InputError(f"cannot set {key}: its quotes do not match") from None
    path = []
    while isinstance(nested, dict):
        name, nested = next(iter(nested.items()))
        path.append(name)
    return path
