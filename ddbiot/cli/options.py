"""Arguments that several commands share."""

import argparse
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ddbiot.errors import InputError

if TYPE_CHECKING:
    from ddbiot.case.case import Case


def add_case(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", type=Path, metavar="CASE.toml")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="change a key, as in solver.scheme=drained"
    )


def read_case(comm: Any, path: Path, settings: list[str]) -> "Case":
    """Collective."""
    from ddbiot.case.case import Case
    from ddbiot.parallel import agreed

    with agreed(comm):
        return Case.from_file(path, dict(map(_setting, settings)))


def _setting(text: str) -> tuple[str, Any]:
    """The value is TOML if it reads as that, and otherwise text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: expected KEY=VALUE, as in solver.scheme=drained")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key.strip(), value.strip()
