"""Compute the paper's tables and print them beside the published ones."""

import argparse
import logging
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ddbiot.errors import InputError
from ddbiot.results.plots import INSTALL, can_draw
from ddbiot.runtime import world

if TYPE_CHECKING:
    from ddbiot.verify.paper.report import Report

log = logging.getLogger("ddbiot")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "example",
        nargs="?",
        choices=["example1", "example2", "example3"],
        help="default: Examples 1 and 2, and with --data Example 3 too",
    )
    parser.add_argument("--quick", action="store_true", help="coarser grids and fewer steps: about a minute")
    parser.add_argument(
        "--data",
        type=Path,
        nargs="+",
        action="extend",
        metavar="PATH",
        help="for Example 3: SPE10's spe_perm.dat and spe_phi.dat, or their folder, or layer 37 as CSV",
    )
    parser.add_argument(
        "--output", type=Path, default=Path("reproduction"), metavar="DIR", help="default: reproduction"
    )
    parser.epilog = "Under mpirun, the ranks share the runs among them."


def main(arguments: argparse.Namespace) -> None:
    comm = world()
    from ddbiot.parallel import abort_on_uncaught_exception, on_root
    from ddbiot.verify.paper import example1, example2, example3, spe10

    abort_on_uncaught_exception()
    chosen, data, folder = arguments.example, arguments.data, arguments.output
    examples = {"example1": example1.reproduce, "example2": example2.reproduce}
    if data and chosen in examples:
        raise InputError(f"--data belongs to example3; {chosen} needs none")
    if data:
        examples["example3"] = partial(example3.reproduce, layer=on_root(comm, lambda: spe10.read_layer(data)))
    elif chosen == "example3":
        raise InputError(spe10.WHERE)
    on_root(comm, partial(_prepare, folder))
    for name in [chosen] if chosen else examples:
        on_root(comm, partial(_publish, examples[name](comm, arguments.quick), folder, name))
    if comm.rank == 0 and not (chosen or data):
        log.info("note: %s", spe10.WHERE)


def _prepare(folder: Path) -> None:
    """Fail before the runs rather than after them."""
    from tempfile import TemporaryFile

    from ddbiot.results.storage import writing

    with writing(folder.absolute()):
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()


def _publish(report: "Report", folder: Path, name: str) -> None:
    print(report.markdown)
    report.write(folder, name)
    files = [f"{name}.md", f"{name}.csv"]
    if report.figures and not can_draw():
        log.info("note: the figures are left out: %s", INSTALL)
    elif report.figures:
        from ddbiot.results.plots.canvas import save

        for label, draw in report.figures.items():
            files.append(f"{name}_{label}.png")
            save(draw, folder / files[-1])
    log.info("%s: wrote %s in %s", name, ", ".join(files), folder)
