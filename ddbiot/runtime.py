"""The process's side of a run: its launcher and its MPI. Importing this starts nothing."""

import os
import sys
from typing import Any

from ddbiot.errors import InputError

_LAUNCHERS = {
    "OMPI_COMM_WORLD_SIZE": "OMPI_COMM_WORLD_RANK",
    "MV2_COMM_WORLD_SIZE": "MV2_COMM_WORLD_RANK",
    "PMI_SIZE": "PMI_RANK",
    "SLURM_STEP_NUM_TASKS": "SLURM_PROCID",
}


def launched_as() -> tuple[int, int]:
    """The rank and size that a launcher gave this process, whatever the MPI library makes of it."""
    for size, rank in _LAUNCHERS.items():
        if os.environ.get(size, "").isdecimal() and os.environ.get(rank, "").isdecimal():
            return int(os.environ[rank]), int(os.environ[size])
    return 0, 1


def is_stray() -> bool:
    """Whether a launcher started several processes that cannot find each other. Starts MPI if it can."""
    if launched_as()[1] == 1 or os.environ.get("DDBIOT_INDEPENDENT"):
        return False
    if "OMPI_COMM_WORLD_SIZE" in os.environ and "mpi4py.MPI" not in sys.modules:
        # Under Open MPI's launcher, MPICH would abort in MPI_Init, so look at the library first.
        import mpi4py

        mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        from mpi4py import MPI

        if "MPICH" not in MPI.Get_library_version():
            MPI.Init_thread()
            for comm in (MPI.COMM_SELF, MPI.COMM_WORLD):
                comm.Set_errhandler(MPI.ERRORS_RETURN)
    from mpi4py import MPI

    return not MPI.Is_initialized() or MPI.COMM_WORLD.size == 1


def world() -> Any:
    """MPI's world, started if need be."""
    cannot_meet = is_stray()
    from mpi4py import MPI

    if cannot_meet:
        raise InputError(
            f"{launched_as()[1]} processes were launched, but each thinks it is alone: the launcher and mpi4py "
            f"({MPI.get_vendor()[0]}) come from different MPIs. Run 'ddbiot doctor' and use that MPI's own mpirun; "
            "or, if they are meant to be separate runs, set DDBIOT_INDEPENDENT=1"
        )
    return MPI.COMM_WORLD
