"""Bundled case files. The first line of each says what it is."""

import tomllib
from pathlib import Path

from ddbiot.errors import InputError, suggest

_FOLDER = Path(__file__).parent


def names() -> list[str]:
    return sorted(file.stem for file in _FOLDER.glob("*.toml"))


def path(name: str) -> Path:
    if name not in names():
        raise InputError(f"there is no example '{name}'; {suggest(name, names())}")
    return _FOLDER / f"{name}.toml"


def title(name: str) -> str:
    return path(name).read_text(encoding="utf-8").partition("\n")[0].strip("# .")


def files(name: str) -> list[Path]:
    """The data and mesh files that an example reads, its mesh's Gmsh source, and last the case itself."""
    tables = tomllib.loads(path(name).read_text(encoding="utf-8"))
    readers = [tables["mesh"], *tables.get("fields", {}).values()]
    data = sorted({_FOLDER / table["file"] for table in readers if "file" in table})
    return [*data, *(file.with_suffix(".geo") for file in data if file.suffix == ".msh"), path(name)]
