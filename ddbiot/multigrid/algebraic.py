"""One cycle of PETSc's algebraic multigrid, holding no more than the cycle needs."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ddbiot.arrays import Array
from ddbiot.interface.petsc import Shell, configure, petsc
from ddbiot.multigrid.chebyshev import steps_needed
from ddbiot.multigrid.cholesky import Cholesky
from ddbiot.multigrid.matrices import EMPTY, Operator, own_rows, placed, upper_half
from ddbiot.parallel import Comm
from ddbiot.resources import return_freed_memory

_SHIFT = 1e-12
"""Added to the unit diagonal. Some coarse functions have no free trace, and would make the matrix singular."""
_SLIVER = 1e-4
"""No component's diagonal stays below this share of its vertex's largest. A roller that is all but along an axis leaves
a sliver of freedom across it, and scaling that up would let rounding move the roller."""
_LARGEST_FACTORIZED = 400
"""So few unknowns cost less to factorize than to coarsen."""
_COARSENING = {
    "ksp_type": "preonly",
    "pc_type": "gamg",
    "pc_gamg_coarse_eq_limit": _LARGEST_FACTORIZED,
    "pc_gamg_symmetrize_graph": True,  # rounding can put a coupling on either side of the threshold
}
_CYCLE = {
    "ksp_type": "preonly",
    # On flat cells, incomplete Cholesky takes a third of the iterations of GAMG's own Jacobi, at the same cost.
    "mg_levels_pc_type": "bjacobi",
    "mg_levels_sub_pc_type": "icc",
    # One step, of a length that suits the eigenvalues from 0.4 to 1.1 of the estimated largest.
    "mg_levels_ksp_type": "chebyshev",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_ksp_chebyshev_esteig": "0,0.4,0,1.1",
}
_FINE_SMOOTHER = {"sub_pc_factor_levels": 1, "sub_pc_factor_mat_ordering_type": "rcm"}
"""For a finest level that is kept whole. On long, thin cells the cycle is then three times as good."""
_MORE_STEPS = {0: (1, 0.4), 1e5: (2, 0.2), 1e6: (3, 0.1)}
"""By the unknowns: the steps of the bricks' finest smoother, and the share of the largest eigenvalue from which on they
damp. More levels make a poorer cycle. A step makes up for that, and adds a tenth to the cost of an iteration."""
_DIRECT = {
    "ksp_type": "preonly",
    "pc_type": "redundant",
    "redundant_pc_factor_shift_type": "inblocks",
    "redundant_pc_factor_mat_ordering_type": "natural",
}


class Effort(NamedTuple):
    """What a cycle may spend, beyond the least."""

    threshold: float = 0.0
    """Couplings below this, relative to the diagonal, are not coarsened along."""
    threshold_scale: float = 1.0
    """The factor on that from each level to the next."""
    keeps_whole: bool = False
    """Whether to store the finest matrix whole, for a stronger smoother."""
    may_repeat: bool = False
    """Whether to run the cycle several times in a row, if a trial shows that it is poor."""


class AlgebraicCycle:
    """Approximates the inverse of a positive semidefinite matrix, which it takes over."""

    def __init__(self, comm: Comm, matrix: Any, prefix: str, effort: Effort, smooth: Array | None = None) -> None:
        """`smooth` (node, component, function) has the functions of least energy; by default, the constant."""
        self._comm, self._keeps_whole = comm, effort.keeps_whole
        self._factors: Cholesky | None = None
        self._solution, self._load = matrix.createVecs()
        smooth = np.ones((self._load.local_size, 1, 1)) if smooth is None else smooth
        roots = self._scale_to_unit_diagonal(matrix, smooth.shape[1])
        _set_smooth_functions(matrix, roots[:, None] * smooth.reshape(-1, smooth.shape[2]))
        self._ksp = petsc(matrix.comm).KSP().create(matrix.comm)
        self._ksp.setOperators(matrix)
        if matrix.size[0] <= _LARGEST_FACTORIZED or _is_diagonal(matrix):
            configure(self._ksp, prefix, _DIRECT if matrix.size[0] <= _LARGEST_FACTORIZED else {"pc_type": "jacobi"})
        else:
            strength = {"pc_gamg_threshold": effort.threshold, "pc_gamg_threshold_scale": effort.threshold_scale}
            configure(self._ksp, prefix, _COARSENING | strength)
        if self._ksp.getPC().getType() == "gamg":
            self._keep_cycle_only(matrix, prefix)
        matrix.destroy()
        return_freed_memory()
        self._matrix = Operator(self._ksp.getOperators()[0])
        self._lengths = [1.0]
        if effort.may_repeat:
            self._load.array[:] = np.random.default_rng(comm.rank).standard_normal(len(roots)) * (roots > 0)
            self._lengths = steps_needed(self._ksp.getPC(), self._load)

    def apply(self, load: Array) -> Array:
        load = load * self._scale
        solution = self._cycle(load) * self._lengths[0]
        for length in self._lengths[1:]:
            solution += length * self._cycle(load - self._matrix.times(solution))
        solution *= self._scale
        return solution

    def close(self) -> None:
        self._matrix.close()
        for item in (self._ksp, self._solution, self._load):
            item.destroy()
        if self._factors is not None:
            self._factors.close()

    def _cycle(self, load: Array) -> Array:
        """The result lasts until the next call."""
        with placed(self._load, load):
            self._ksp.solve(self._load, self._solution)
        return self._solution.array_r

    def _scale_to_unit_diagonal(self, matrix: Any, components: int) -> Array:
        """Incomplete Cholesky mends a bad pivot by shifting all rows alike. Returns the old diagonal's roots."""
        matrix.getDiagonal(self._load)
        diagonal = self._load.array_r.reshape(-1, components)
        raised = np.maximum(diagonal, _SLIVER * diagonal.max(axis=1, keepdims=True))
        roots = np.sqrt(np.where(diagonal > EMPTY, raised, 0)).ravel()
        self._load.array[:] = self._scale = np.divide(1, roots, out=np.zeros(len(roots)), where=roots > 0)
        matrix.diagonalScale(self._load, self._load)
        self._load.set(1 + _SHIFT)
        matrix.setDiagonal(self._load)
        matrix.setOption(petsc(matrix.comm).Mat.Option.SPD, True)
        return roots

    def _keep_cycle_only(self, matrix: Any, prefix: str) -> None:
        """Move GAMG's levels to a plain multigrid cycle.

        GAMG keeps the whole finest matrix and the workspace of its products, which are two thirds of its memory.
        """
        gamg = self._ksp.getPC()
        levels = gamg.getMGLevels()
        interpolations = [_copy(gamg.getMGInterpolation(level)) for level in range(1, levels)]
        coarser = [_copy(*gamg.getMGSmoother(level).getOperators()) for level in range(levels - 1)]
        gamg.destroy()
        self._ksp.destroy()
        return_freed_memory()

        comm = self._comm
        finest = _copy(matrix) if self._keeps_whole else self._compact(matrix)
        self._ksp = petsc(comm).KSP().create(comm)
        self._ksp.setOptionsPrefix(prefix)
        self._ksp.setOperators(finest)
        cycle = self._ksp.getPC()
        cycle.setType("mg")
        cycle.setMGLevels(levels)
        for level, operator in enumerate([*coarser, finest]):
            cycle.getMGSmoother(level).setOperators(operator)
            if level:
                cycle.setMGInterpolation(level, interpolations[level - 1])
        on_finest = _FINE_SMOOTHER if self._keeps_whole else {}
        if self._factors is not None:
            steps, share = _MORE_STEPS[max(least for least in _MORE_STEPS if least < finest.size[0])]
            on_finest = {"pc_type": "python", "ksp_max_it": steps, "ksp_chebyshev_esteig": f"0,{share},0,1.1"}
            smoother = cycle.getMGSmoother(levels - 1).getPC()
            smoother.setType("python")
            smoother.setPythonContext(Shell(self._factors.solve))
        options = _CYCLE | {f"mg_levels_{levels - 1}_{key}": value for key, value in on_finest.items()}
        configure(self._ksp, prefix, options | {f"mg_coarse_{key}": value for key, value in _DIRECT.items()})
        for item in (cycle, finest, *coarser, *interpolations):
            item.destroy()

    def _compact(self, matrix: Any) -> Any:
        """The matrix by half, in its place. One with several components gets the factors for its smoother too."""
        width, rows, own = matrix.block_size, own_rows(matrix), slice(*matrix.getOwnershipRange())
        matrix.destroy()
        half = upper_half(self._comm, rows, width)
        if width > 1:
            self._factors = Cholesky(_separate_components(rows, width)[:, own], is_complete=False)
        return half


def _copy(matrix: Any, *same: Any) -> Any:
    """Without what a product keeps of its factors. Lets go of the handles given."""
    copy = matrix.duplicate(copy=True)
    for handle in (matrix, *same):
        handle.destroy()
    return copy


def _is_diagonal(matrix: Any) -> bool:
    """Of a matrix with a unit diagonal. Then there is nothing to coarsen."""
    return bool(matrix.norm(petsc(matrix.comm).NormType.INFINITY) < 1 + 1e-6)


def _separate_components(rows: sparse.csr_matrix, width: int) -> sparse.csr_matrix:
    """Keep, in place, the couplings within each component. They smooth almost as well, at a third of the cost."""
    component = np.repeat((np.arange(rows.shape[0]) % width).astype(np.int8), np.diff(rows.indptr))
    rows.data[rows.indices % width != component] = 0
    rows.eliminate_zeros()
    return rows


def _set_smooth_functions(matrix: Any, functions: Array) -> None:
    """PETSc wants them orthonormal."""
    vectors: list[Any] = []
    for values in functions.T:
        vector = matrix.createVecRight()
        vector.array[:] = values
        for earlier in vectors * 2:
            vector.axpy(-vector.dot(earlier), earlier)
        vector.normalize()
        vectors.append(vector)
    space = petsc(matrix.comm).NullSpace().create(vectors=vectors, comm=matrix.comm)
    matrix.setNearNullSpace(space)
    for item in (space, *vectors):
        item.destroy()
