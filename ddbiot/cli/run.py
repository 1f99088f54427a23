"""Solve a case."""

import argparse
from importlib.resources import files
from pathlib import Path

from ddbiot.cli import options
from ddbiot.runtime import world


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_case(parser)
    parser.add_argument("--output", type=Path, metavar="DIR", help="default: a folder here, named after the case")
    parser.add_argument("--resume", action="store_true", help="go on from the folder's checkpoint, if it has one")
    parser.add_argument("--overwrite", action="store_true", help="replace the results in the folder")
    parser.epilog = "Options after -- go to PETSc, as in: -- -ksp_monitor"


def main(arguments: argparse.Namespace, replaceable: bool = False) -> None:
    comm = world()
    from ddbiot.cli.display import Display
    from ddbiot.driver import Output, Run
    from ddbiot.interface.petsc import petsc
    from ddbiot.parallel import abort_on_uncaught_exception

    abort_on_uncaught_exception()
    if arguments.petsc_options:
        petsc(comm, arguments.petsc_options)
    case = options.read_case(comm, arguments.case, arguments.set)
    output = Output(arguments.output or Path(arguments.case.stem), arguments.overwrite, arguments.resume, replaceable)
    display = Display(is_shown=comm.rank == 0)
    with Run(case, comm, output) as job:
        display.opening(arguments.case.name, job.problem)
        summary = job.finish(arguments.signals, display.step)
    display.closing(summary, output.folder)


def demonstrate(arguments: argparse.Namespace) -> None:
    """What the bare command does."""
    case = Path(str(files("ddbiot.examples") / "reservoir.toml"))
    vars(arguments).update(case=case, set=[], output=None, overwrite=False, resume=False)
    main(arguments, replaceable=True)
    if world().rank == 0:
        print(
            "\nThat was the bundled 'reservoir' example, on a synthetic channel field. Next:\n"
            "  ddbiot plot reservoir          pictures of these results\n"
            "  ddbiot example                 the cases to start from\n"
            "  ddbiot example footing mine    copy one into the folder 'mine'\n"
            "  ddbiot run mine/footing.toml   run your own case, also under mpirun"
        )
