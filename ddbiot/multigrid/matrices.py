"""PETSc's matrices: making them from each rank's share, and applying them to NumPy's arrays."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from ddbiot.arrays import Array, offsets
from ddbiot.interface.petsc import petsc
from ddbiot.multigrid.numbering import Numbering
from ddbiot.parallel import Comm, Route

EMPTY = np.finfo(float).tiny
"""Keeps the place of a diagonal entry that is zero, which PETSc needs and SciPy would drop."""


def sum_at_owners(matrix: sparse.csr_matrix, rows: Numbering, columns: Numbering) -> Any:
    """The PETSc matrix that is the sum of the ranks' own, whose rows and columns are the unknowns of their items."""
    comm = rows.comm
    row_width, column_width = matrix.shape[0] // len(rows.numbers), matrix.shape[1] // len(columns.numbers)
    shape = (matrix.shape[0], int(columns.starts[-1]) * column_width)
    column_numbers = columns.unknowns(column_width).astype(petsc(comm).IntType)
    matrix = sparse.csr_matrix((matrix.data, column_numbers[matrix.indices], matrix.indptr), shape=shape)
    is_owned = np.zeros((len(rows.numbers), row_width), dtype=bool)
    is_owned[rows.owned] = True
    copies = np.flatnonzero(~is_owned)

    leaving = matrix[copies].tocoo()
    row_numbers, starts = rows.unknowns(row_width)[copies[leaving.row]], rows.starts * row_width
    route = Route(comm, np.searchsorted(starts, row_numbers, side="right") - 1)
    places = (route.send(row_numbers) - starts[comm.rank], route.send(leaving.col))
    matrix = matrix[np.flatnonzero(is_owned)]
    added = sparse.csr_matrix((route.send(leaving.data), places), shape=matrix.shape)
    matrix += with_diagonal(comm, added) if rows is columns else added
    return petsc_matrix(comm, matrix, len(columns.owned) * column_width)


def with_diagonal(comm: Comm, rows: sparse.csr_matrix, added: Array | float = 0.0) -> sparse.csr_matrix:
    """A rank's rows of a square matrix with something added to the diagonal, or else `EMPTY` to keep its place."""
    count, entries = rows.shape[0], rows.tocoo()
    # SciPy's sum would drop the entries that happen to be zero, and so spoil the symmetry of the pattern.
    i, j = np.append(entries.row, np.arange(count)), np.append(entries.col, np.arange(count) + comm.scan(count) - count)
    return sparse.csr_matrix((np.append(entries.data, np.full(count, EMPTY) + added), (i, j)), shape=rows.shape)


def petsc_matrix(comm: Comm, rows: sparse.csr_matrix, own_columns: int) -> Any:
    """A copy of each rank's rows, whose columns have global numbers."""
    library = petsc(comm)
    rows.sum_duplicates()
    layout = (rows.indptr.astype(library.IntType), rows.indices.astype(library.IntType, copy=False), rows.data)
    sizes = ((rows.shape[0], None), (own_columns, rows.shape[1]))
    return library.Mat().createAIJ(sizes, csr=layout, comm=comm)


def own_rows(matrix: Any) -> sparse.csr_matrix:
    """A copy of this rank's rows."""
    return sparse.csr_matrix(matrix.getValuesCSR()[::-1], shape=(matrix.local_size[0], matrix.size[1]))


def upper_half(comm: Comm, rows: sparse.csr_matrix, width: int = 1) -> Any:
    """A symmetric matrix that stores half of its blocks, from each rank's rows. Blocks must be full.

    PETSc's own conversion makes too little room in parallel, and then takes minutes.
    """
    library, count = petsc(comm), rows.shape[0]
    first = comm.scan(count) - count
    leading = rows[::width] if width > 1 else rows
    diagonal = np.repeat(np.arange(first, first + count, width, dtype=rows.indices.dtype), np.diff(leading.indptr))
    is_elsewhere = leading.indices >= first + count
    is_own = (leading.indices >= diagonal) & ~is_elsewhere
    room = tuple(
        (np.diff(offsets(mask)[leading.indptr]) // width).astype(library.IntType) for mask in (is_own, is_elsewhere)
    )
    half = library.Mat().createSBAIJ(((count, None),) * 2, width, nnz=room if count else (0, 0), comm=comm)
    half.setOption(library.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
    half.setValuesCSR(rows.indptr.astype(library.IntType), rows.indices.astype(library.IntType, copy=False), rows.data)
    half.assemble()
    return half


def hollow_vectors(matrix: Any) -> tuple[Any, Any]:
    """For a matrix's columns and rows, to be `placed`. Their own arrays are never touched, and so take no memory."""
    library = petsc(matrix.comm)
    left, right = (library.Vec().createWithArray(np.empty(size[0]), size, comm=matrix.comm) for size in matrix.sizes)
    return right, left


@contextmanager
def placed(vector: Any, values: Array) -> Iterator[None]:
    """Let a PETSc vector use a contiguous array in place of its own."""
    vector.placeArray(values)
    try:
        yield
    finally:
        vector.resetArray()


class FromCells:
    """A matrix from values in the cells to the traces. It is stored as its transpose, which has far fewer rows."""

    def __init__(self, matrix: sparse.csr_matrix, facets: Numbering, cells: Numbering) -> None:
        """`matrix` has this rank's share, for all of its facets."""
        self.transposed = Operator(sum_at_owners(matrix.T.tocsr(), cells, facets))
        self.times, self.transposed_times = self.transposed.transposed_times, self.transposed.times
        self.close = self.transposed.close


class Operator:
    """Takes over a PETSc matrix."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix
        self._right, self._left = hollow_vectors(matrix)

    def times(self, values: Array) -> Array:
        result = np.empty(self._left.local_size)
        with placed(self._right, values), placed(self._left, result):
            self.matrix.mult(self._right, self._left)
        return result

    def transposed_times(self, values: Array) -> Array:
        result = np.empty(self._right.local_size)
        with placed(self._left, values), placed(self._right, result):
            self.matrix.multTranspose(self._left, self._right)
        return result

    def relax(self, load: Array, solution: Array | None = None) -> Array:
        """A forward and a backward sweep of Gauss-Seidel on each rank, from zero or in place."""
        kinds = petsc(self.matrix.comm).Mat.SORType
        kind = kinds.LOCAL_SYMMETRIC_SWEEP | (kinds.ZERO_INITIAL_GUESS if solution is None else 0)
        solution = np.zeros(len(load)) if solution is None else solution
        with placed(self._left, load), placed(self._right, solution):
            self.matrix.SOR(self._left, self._right, sortype=kind)
        return solution

    def close(self) -> None:
        for item in (self._right, self._left, self.matrix):
            item.destroy()
