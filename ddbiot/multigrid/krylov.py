"""The PETSc KSP over all of a physics' unknowns. An iteration is one application of the preconditioner."""

from collections.abc import Callable
from typing import TypeAlias

from ddbiot.arrays import Array
from ddbiot.interface.petsc import Function, configure, shell_ksp
from ddbiot.multigrid.matrices import hollow_vectors, placed
from ddbiot.parallel import Comm

Watch: TypeAlias = Callable[[int, float], None]
"""Is told the iterations so far, and the size of the residual."""

_WITHOUT_BASIS = 100
"""BiCGStab's own account of the residual drifts from the true one, so it starts afresh after this many iterations."""


class Krylov:
    """GMRES, or without room for a basis BiCGStab. Preconditioned from the right, both see the true residual."""

    def __init__(
        self,
        comm: Comm,
        prefix: str,
        size: int,
        operator: Function,
        preconditioner: Function,
        *,
        basis: int,
        rtol: float,
        max_iterations: int,
    ) -> None:
        ksp, self._matrix = shell_ksp(comm, size, operator, preconditioner)
        self._ksp = ksp
        self._solution, self._load = hollow_vectors(self._matrix)
        ksp.setTolerances(rtol=rtol, atol=0.0, divtol=1e30, max_it=max_iterations)
        ksp.setInitialGuessNonzero(True)
        method = {"ksp_type": "gmres", "ksp_gmres_restart": basis} if basis else {"ksp_type": "bcgs"}
        configure(ksp, prefix, {"ksp_norm_type": "unpreconditioned", **method}, takes_unprefixed=True)
        self.rtol, _, _, self.max_iterations = ksp.getTolerances()
        self._length = basis or _WITHOUT_BASIS
        self._per_step = 2 if ksp.getType() == "bcgs" else 1
        self._watch: Watch = lambda *_: None
        ksp.setMonitor(lambda _, step, size: self._watch(step * self._per_step, size))
        self.release_vectors()

    def improve(self, load: Array, solution: Array, target: float, most: int, watch: Watch) -> int:
        """Iterate in place towards a residual of `target`, up to the next restart. Returns the iterations."""
        self._watch = watch
        self._ksp.setTolerances(rtol=0.0, atol=target, max_it=max(min(most, self._length) // self._per_step, 1))
        with placed(self._load, load), placed(self._solution, solution):
            self._ksp.solve(self._load, self._solution)
        return self._ksp.getIterationNumber() * self._per_step

    def release_vectors(self) -> None:
        """Free their memory for the rest of the step."""
        self._ksp.reset()
        self._ksp.setOperators(self._matrix)

    def close(self) -> None:
        for item in (self._ksp, self._solution, self._load, self._matrix):
            item.destroy()
