"""Starting PETSc on first use, and making a KSP with its options."""

import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from mpi4py import MPI

from ddbiot.arrays import Array
from ddbiot.errors import InputError
from ddbiot.parallel import Comm

Function: TypeAlias = Callable[[Array, Array], Any]
"""Takes a vector, and where to put the result."""


def petsc(comm: Comm, options: Sequence[str] = ()) -> Any:
    """The PETSc module, started with these command-line options if it is not yet running.

    Starting is collective, so where only some of the world's ranks take part, each starts alone.
    """
    import petsc4py

    is_world = comm.size == MPI.COMM_WORLD.size
    if "petsc4py.PETSc" not in sys.modules:
        petsc4py.init(["ddbiot", "-no_signal_handler", *options], comm=MPI.COMM_WORLD if is_world else MPI.COMM_SELF)
    from petsc4py import PETSc

    return PETSc


class Shell:
    """Lets PETSc call a function of NumPy arrays as a matrix or as a preconditioner."""

    def __init__(self, function: Function) -> None:
        self._function = function

    def apply(self, _: Any, source: Any, target: Any) -> None:
        self._function(source.array_r, target.array)

    mult = apply


def shell_ksp(comm: Comm, size: int, operator: Function, preconditioner: Function | None) -> tuple[Any, Any]:
    """A KSP for vectors with `size` entries on this rank, and its matrix."""
    library = petsc(comm)
    matrix = library.Mat().createPython(((size, None),) * 2, Shell(operator), comm=comm)
    matrix.setUp()
    ksp = library.KSP().create(comm)
    ksp.setOperators(matrix)
    ksp.getPC().setType("none" if preconditioner is None else "python")
    if preconditioner is not None:
        ksp.getPC().setPythonContext(Shell(preconditioner))
    return ksp, matrix


def configure(ksp: Any, prefix: str, defaults: dict[str, Any], takes_unprefixed: bool = False) -> None:
    """Apply the user's options with the KSP's prefix, else perhaps those without one, else the defaults."""
    library = petsc(ksp.comm)
    options = library.Options()
    for key in options.getAll():  # these copies stay, since PETSc looks some options up at each solve
        if takes_unprefixed and key.startswith(("ksp_", "pc_")) and not options.hasName(prefix + key):
            options[prefix + key] = options.getString(key) or None
    added = {prefix + key: value for key, value in defaults.items() if not options.hasName(prefix + key)}
    for key, value in added.items():
        options[key] = value
    try:
        ksp.setOptionsPrefix(prefix)
        ksp.setFromOptions()
        ksp.setUp()
    except library.Error as error:
        cause = str(error).strip().splitlines()[-1].removeprefix(f"[{library.COMM_WORLD.rank}]").strip()
        raise InputError(f"PETSc could not set up the '{prefix}' solver; check its options: {cause}") from None
    finally:
        for key in added:
            del options[key]
