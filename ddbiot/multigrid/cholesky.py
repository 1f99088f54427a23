"""PETSc's sparse Cholesky factors of a matrix on this rank, kept without the matrix."""

from typing import Any

import numpy as np
from mpi4py import MPI
from scipy import sparse

from ddbiot.arrays import Array
from ddbiot.interface.petsc import petsc
from ddbiot.multigrid.matrices import hollow_vectors, petsc_matrix, placed

_SHIFT = 1e-12
"""Added to the unit diagonal, for a line that hardly anything else holds."""


class Cholesky:
    def __init__(self, rows: sparse.csr_matrix, is_complete: bool = True) -> None:
        """Incomplete factors have the matrix's own pattern."""
        library = petsc(MPI.COMM_SELF)
        self._scale = rows.diagonal() ** -0.5  # PETSc takes a small pivot for zero, whatever the units
        matrix = petsc_matrix(MPI.COMM_SELF, rows, rows.shape[1])
        self._solution, self._load = hollow_vectors(matrix)
        with placed(self._load, self._scale):
            matrix.diagonalScale(self._load, self._load)
        matrix.shift(_SHIFT)
        factorization = library.PC().create(MPI.COMM_SELF)
        factorization.setOperators(matrix)
        factorization.setType("cholesky" if is_complete else "icc")
        if is_complete:
            factorization.setFactorOrdering("rcm")  # this follows each line, and so adds no blocks
        factorization.setUp()
        self._factor: Any = factorization.getFactorMatrix()
        factorization.destroy()
        matrix.destroy()

    def solve(self, load: Array, out: Array | None = None) -> Array:
        scaled, solution = load.reshape(-1) * self._scale, np.empty(load.size) if out is None else out
        with placed(self._load, scaled), placed(self._solution, solution):
            self._factor.solve(self._load, self._solution)
        solution *= self._scale
        return solution.reshape(load.shape)

    def close(self) -> None:
        for item in (self._factor, self._solution, self._load):
            item.destroy()
