"""Prints, as JSON, what an environment needs in order to use this Python's MPI and PETSc; or fails."""

import json
import sys
from glob import glob
from importlib.util import find_spec
from pathlib import Path


def main() -> None:
    if find_spec("petsc4py") is None:  # Debian keeps it off the path
        sys.path += sorted(glob("/usr/lib/petscdir/petsc*/*-real/lib/python3/dist-packages"))[-1:]
    import numpy
    from mpi4py import MPI
    from petsc4py import PETSc

    version = PETSc.Sys.getVersion()
    if version < (3, 18) or PETSc.ScalarType is not numpy.float64:
        sys.exit("PETSc is older than 3.18, or not built for real doubles")
    PETSc.Vec().createSeq(1, comm=MPI.COMM_SELF).destroy()
    files = (line.split(maxsplit=5)[-1] for line in Path("/proc/self/maps").read_text().splitlines())
    found = {
        "mpi": MPI.get_vendor()[0],
        "libmpi": next((file for file in files if Path(file).name.startswith("libmpi.so")), None),
        "petsc": ".".join(map(str, version)),
        "path": sys.path,
    }
    print(json.dumps(found))


if __name__ == "__main__":
    main()
