"""Draw a run's fields, probe histories and iteration counts as PNGs, into DIR/plots."""

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING

from ddbiot.errors import InputError
from ddbiot.results.plots import INSTALL, can_draw
from ddbiot.runtime import launched_as, world

if TYPE_CHECKING:
    from ddbiot.arrays import Array
    from ddbiot.results.load import Results

log = logging.getLogger("ddbiot")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the results of a run, finished or not")


def main(arguments: argparse.Namespace) -> None:
    if launched_as()[1] == 1:
        _plot(arguments.folder)
        return
    comm = world()
    from ddbiot.parallel import abort_on_uncaught_exception, on_root

    abort_on_uncaught_exception()
    on_root(comm, lambda: _plot(arguments.folder))


def _plot(folder: Path) -> None:
    from ddbiot.results.load import load

    results = load(folder)
    if not can_draw():
        raise InputError(INSTALL)
    from ddbiot.results.plots import album

    drawings = album.pictures(results, *_reference(folder, results))
    if not drawings:
        raise InputError(f"{folder} holds no fields or probes yet; plot it when the run has gone further")
    if not results.summary:
        log.info("note: the run has not finished; this is what it has written so far, without its iterations")
    for path in album.write(drawings, folder / "plots"):
        print(path)


def _reference(folder: Path, results: "Results") -> tuple[dict[str, "Array"], str]:
    """The known solution at the probes, if there is one, and its name."""
    from ddbiot.case.case import Case
    from ddbiot.results import layout
    from ddbiot.results.plots.exact import exact_probes
    from ddbiot.verify.closed_forms import reference_probes

    if len(results.probes) < 2 or not len(times := results.probes["time"]):
        return {}, ""
    try:
        case = Case.from_file(folder / layout.CASE)
        if exact := exact_probes(case, times):
            return exact, "exact"
        return reference_probes(case, times), "closed form"
    except (InputError, ValueError) as error:
        log.info("note: the probes are drawn without a known solution: %s", error)
        return {}, ""
