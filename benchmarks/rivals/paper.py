"""ddbiot's command line, with the paper's algorithm: a sparse subdomain solve in every iteration.

Run it with solver.preconditioner = "none". The subdomain solves are SuperLU's on the condensed
system, which is smaller than the paper's five-field one, so the comparison favours the paper.
"""

import sys
from collections.abc import Callable

from ddbiot import blas

blas.prepare()

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ddbiot.arrays import Array
from ddbiot.cli.main import main
from ddbiot.interface.exchange import Layout, Neighbourhood
from ddbiot.interface.operator import Operator
from ddbiot.schemes import multipliers
from ddbiot.subdomain import system
from ddbiot.subdomain.plan import Plan


class Sparse:
    """All of a rank's subdomains as one block-diagonal sparse matrix."""

    def __init__(self, plan: Plan, cell_matrices: Callable[[Array], Array], signs: Array) -> None:
        self._plan, self._width, self.schur = plan, len(signs), self
        cells = len(plan.cell_facets)
        unknowns = (plan.place[plan.cell_facets][..., None] * len(signs) + np.arange(len(signs))).reshape(cells, -1)
        rows, columns = np.broadcast_arrays(unknowns[:, :, None], unknowns[:, None, :])
        matrix = sparse.csr_matrix((cell_matrices(np.arange(cells)).ravel(), (rows.ravel(), columns.ravel())))
        self._split = split = plan.interface.start * len(signs)
        self._coupling, self.outer = matrix[:split, split:], matrix[split:, split:]
        self._inner = splu(matrix[:split, :split].tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})

    def product(self, values: Array) -> Array:
        return self.outer @ values - self._coupling.T @ self._inner.solve(self._coupling @ values)

    def condense(self, load: Array) -> Array:
        self._load, outer = np.split(load[self._plan.order].ravel(), [self._split])
        return (outer - self._coupling.T @ self._inner.solve(self._load)).reshape(-1, self._width)

    def expand(self, interface: Array) -> Array:
        inner = self._inner.solve(self._load - self._coupling @ interface.ravel())
        return np.append(inner, interface).reshape(-1, self._width)[self._plan.place]


class Implicit(Operator):
    def __init__(self, neighbourhood: Neighbourhood, subdomains: Sparse, signs: Array, units: Array) -> None:
        self.neighbourhood, self._subdomains, self.scale = neighbourhood, subdomains, units.ravel()
        sizes = [(face.facets.stop - face.facets.start) * len(signs) for face in neighbourhood.faces]
        self.layout, self.signs = Layout(neighbourhood, sizes), np.tile(signs, len(units))
        self.diagonal = self.layout.spread(self.layout.collect(np.abs(subdomains.outer.diagonal())))

    def apply(self, owned: Array) -> Array:
        return self.layout.collect(self.scale * self._subdomains.product(self.scale * self.layout.spread(owned)))


system.Factor, multipliers.Operator = Sparse, Implicit
sys.exit(main())
