"""The PETSc KSP over the distributed multipliers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ddbiot.arrays import Array
from ddbiot.interface.petsc import Function, configure, petsc, shell_ksp
from ddbiot.parallel import Comm

_LONGEST_RESTART = 2000
"""The paper never restarts. Beyond this many vectors, orthogonalizing costs more than a restart loses."""


def _filling(function: Callable[[Array], Array]) -> Function:
    return lambda values, out: np.copyto(out, function(values))


class Krylov:
    """CG, or GMRES without restarts, measuring the residual that is not preconditioned."""

    def __init__(
        self,
        comm: Comm,
        prefix: str,
        size: int,
        operator: Callable[[Array], Array],
        preconditioner: Callable[[Array], Array] | None,
        *,
        is_symmetric: bool,
        rtol: float,
        max_iterations: int,
    ) -> None:
        library = petsc(comm)
        ksp, self._matrix = shell_ksp(
            comm, size, _filling(operator), None if preconditioner is None else _filling(preconditioner)
        )
        self._ksp = ksp
        self._solution, self._load = self._matrix.createVecs()
        ksp.setTolerances(rtol=rtol, atol=0.0, divtol=1e30, max_it=max_iterations)
        defaults: dict[str, Any] = {"ksp_type": "cg", "ksp_norm_type": "unpreconditioned"}
        if not is_symmetric:
            owner = "gmres" if library.Sys.getVersion() < (3, 26) else "orthogonalization"
            defaults |= {
                "ksp_type": "gmres",
                "ksp_gmres_restart": min(max_iterations, _LONGEST_RESTART),
                f"ksp_{owner}_cgs_refinement_type": "refine_always",
            }
        configure(ksp, prefix, defaults, takes_unprefixed=True)
        reasons = library.KSP.ConvergedReason
        self._indefinite = (reasons.DIVERGED_INDEFINITE_MAT, reasons.DIVERGED_INDEFINITE_PC)
        self._right = library.PC.Side.RIGHT
        self.rtol, _, _, self.max_iterations = ksp.getTolerances()

    def solve(self, load: Array, reduction: float, max_iterations: int) -> tuple[Array, int]:
        """Try to reduce the residual by a factor, from a zero guess. Returns the iterations too."""
        self._ksp.setTolerances(rtol=reduction, max_it=max_iterations)
        self._load.array[:] = load
        self._ksp.solve(self._load, self._solution)
        iterations = self._ksp.getIterationNumber()
        if self._ksp.getConvergedReason() in self._indefinite and self._ksp.getType() == "cg":
            # Rounding can tip a nearly singular operator below zero. CG then breaks down, and GMRES does not.
            self._ksp.setType("gmres")
            self._ksp.setPCSide(self._right)
            self._ksp.setGMRESRestart(min(self.max_iterations, _LONGEST_RESTART))
            self._ksp.solve(self._load, self._solution)
            iterations += self._ksp.getIterationNumber()
        return self._solution.array_r.copy(), iterations

    def close(self) -> None:
        for item in (self._ksp, self._solution, self._load, self._matrix):
            item.destroy()
