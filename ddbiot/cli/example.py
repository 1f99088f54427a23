"""List the bundled cases, or copy one out as a starting point."""

import argparse
import os
import shlex
from contextlib import suppress
from pathlib import Path

from ddbiot import examples
from ddbiot.errors import InputError, OutputError
from ddbiot.runtime import launched_as, world


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the case to copy; without it, list them all")
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path(), metavar="DIR", help="default: the current folder"
    )


def main(arguments: argparse.Namespace) -> None:
    def act() -> None:
        print(_listing() if arguments.name is None else _copy(arguments.name, arguments.folder))

    if launched_as()[1] == 1:
        act()
    else:
        comm = world()
        from ddbiot.parallel import on_root

        on_root(comm, act)


def _listing() -> str:
    width = max(map(len, examples.names()))
    lines = [f"{name:{width}}  {examples.title(name)}" for name in examples.names()]
    return "\n".join([*lines, "", "Copy one with: ddbiot example NAME [DIR]"])


def _copy(name: str, folder: Path) -> str:
    """Write all of the example's files or none. A data file that is already there, unchanged, is kept."""
    *data, case = examples.files(name.removesuffix(".toml"))
    sources = [*(file for file in data if not _is_copy(folder / file.name, file)), case]
    for target in (folder / source.name for source in sources):
        if os.path.lexists(target):
            raise InputError(f"{target} already exists; move it away, or give another folder")
    written = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for source in sources:
            with (folder / source.name).open("xb") as file:
                written.append(folder / source.name)
                file.write(source.read_bytes())
    except OSError as error:
        for target in written:
            with suppress(OSError):
                target.unlink()
        if not written and isinstance(error, FileExistsError | NotADirectoryError):
            raise InputError(f"{folder} is not a folder; give another") from None
        raise OutputError(f"cannot write to {folder}: {error.strerror}") from None
    command = f"ddbiot run {shlex.quote(str(written[-1]))}"
    return f"wrote {', '.join(map(str, written))}\nRun it with: {command}"


def _is_copy(target: Path, source: Path) -> bool:
    with suppress(OSError):
        return target.is_file() and target.read_bytes() == source.read_bytes()
    return False
