"""The entry point: picks a command, and turns its failures into one message and an exit status.

Modules of commands import what is slow inside their functions, so that signals are caught and
BLAS is set up before any of it loads.
"""

import argparse
import logging
import os
import signal
import sys
from collections.abc import Sequence
from time import sleep
from typing import Any, NoReturn

from ddbiot import __version__, blas, runtime
from ddbiot.cli import check, doctor, example, plot, reproduce, run
from ddbiot.errors import DdbiotError, InputError
from ddbiot.signals import STOPPING, catching

_COMMANDS = {"run": run, "check": check, "example": example, "plot": plot, "reproduce": reproduce, "doctor": doctor}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")

    def _print_message(self, message: str, file: Any = None) -> None:
        if _is_first():
            super()._print_message(message, file)


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    cut = words.index("--") if "--" in words else len(words)
    _prepare_process()
    try:
        arguments = _parser().parse_args(words[:cut])
        arguments.petsc_options = words[cut + 1 :]
        command = _COMMANDS[arguments.command].main if arguments.command else run.demonstrate
        with catching((*STOPPING, signal.SIGINT) if arguments.command in (None, "run") else ()) as arguments.signals:
            return command(arguments) or 0
    except DdbiotError as error:
        if _is_first():
            print(f"\nddbiot: {error}".lstrip("\n" * (not sys.stderr.isatty())), file=sys.stderr, flush=True)
        _wait_for_message()
        return error.status


def _parser() -> _Parser:
    about = "Biot poroelasticity by domain decomposition. Without a command, runs the bundled reservoir example."
    parser = _Parser(prog="ddbiot", description=about, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"ddbiot {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, module in _COMMANDS.items():
        module.configure(commands.add_parser(name, help=module.__doc__, description=module.__doc__, allow_abbrev=False))
    return parser


def _prepare_process() -> None:
    blas.prepare()
    if not any(name.startswith(("OMPI_COMM", "PMI", "SLURM_STEP")) for name in os.environ):
        # A lone process needs neither Open MPI's daemon nor its search for networks.
        for name, value in {"ess_singleton_isolated": "1", "pml": "ob1", "btl": "self"}.items():
            os.environ.setdefault(f"OMPI_MCA_{name}", value)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    logger = logging.getLogger("ddbiot")
    logger.setLevel(logging.INFO)
    logger.handlers = [logging.StreamHandler(sys.stderr)]


def _is_first() -> bool:
    """Whether this is the process that speaks."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is not None and not runtime.is_stray():
        return mpi.COMM_WORLD.rank == 0
    return runtime.launched_as()[0] == 0


def _wait_for_message() -> None:
    """A launcher ends all processes when one fails, so none may leave before the first has spoken."""
    if runtime.is_stray():
        sleep(0 if _is_first() else 2)
    elif runtime.launched_as()[1] > 1:
        runtime.world().Barrier()
