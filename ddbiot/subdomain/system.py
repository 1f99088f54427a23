"""The system for the traces of one physics, with its essential boundary conditions.

With e the trace of the identity's normal stress, w the flux from a unit cell pressure, K and H the
cell's stiffness and conductance, and v = (α e, -Δt w), a cell contributes

    diag(K + λ e eᵀ / |E|, -Δt H) + v vᵀ / κ,        κ = storage + Δt Σ w,

and its pressure is p = p* - v·traces / κ, where p* is what it would be with all traces zero.
A pressure that is given has 1 / κ = 0.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ddbiot.arrays import Array, offsets
from ddbiot.fem.cells import Cells
from ddbiot.subdomain.factor import Factor
from ddbiot.subdomain.plan import Plan


@dataclass(frozen=True)
class Supports:
    """Facets with essential conditions, and the projectors on the components (u, p) they hold."""

    facets: Array
    held: Array


class TraceSystem:
    """The factorized system for the `components` of the traces (u_x, u_y, [u_z], p) in play."""

    def __init__(
        self,
        cells: Cells,
        cell_facets: Array,
        plan: Plan,
        supports: Supports,
        components: slice,
        step: float,
        compliance: Array,
    ) -> None:
        """`compliance` is 1 / κ for each cell."""
        self._cells, self._cell_facets, self._step, self.compliance = cells, cell_facets, step, compliance
        dim = cells.dim
        is_solid = (np.arange(dim + 1) < dim)[components]
        self.has_solid, self.has_fluid = bool(is_solid[0]), not is_solid[-1]
        self.signs = np.repeat(np.where(is_solid, 1.0, -1.0), dim)
        self.shape = (len(plan.order), len(is_solid), dim)

        held = supports.held[:, components, components]
        self._in_play = in_play = held.any(axis=(1, 2))
        self._facets = supports.facets[in_play]
        self._held = np.kron(held[in_play], np.eye(dim))
        self._support = np.full(self.shape[0] + 1, -1)
        self._support[self._facets] = np.arange(len(self._facets))
        self._edge_cells = np.flatnonzero((self._support[cell_facets] >= 0).any(axis=1))
        self._edge_matrices = self._cell_matrices(self._edge_cells)
        self._incidence = _incidence(cell_facets, self.shape[0])
        self._edge_facets = np.setdiff1d(cell_facets[self._edge_cells], [-1])
        self._edge_incidence = _incidence(cell_facets[self._edge_cells], self.shape[0]).tocsr()[self._edge_facets]

        self._swelling = self._outflow = None
        numbers = np.arange(np.prod(self.shape)).reshape(self.shape)
        if self.has_solid:
            self._swelling = self._rows(cells.geometry.areas, numbers[:, :dim, 0])
        if self.has_fluid:
            self._outflow = self._rows(-step * cells.drainage, numbers[:, -1])
        self.factor = Factor(plan, self._supported_matrices, self.signs)

    def load(self, free_pressure: Array) -> Array:
        """The load v p* on the traces."""
        load = np.zeros(int(np.prod(self.shape)))
        if self._swelling is not None:
            load += self._swelling.T @ (self._cells.material.biot * free_pressure)
        if self._outflow is not None:
            load += self._outflow.T @ free_pressure
        return load.reshape(self.shape)

    def pressure(self, free_pressure: Array, traces: Array) -> tuple[Array, Array]:
        """Each cell's pressure, and the room α ∫ div u that the solid makes in it."""
        room = np.zeros(self._cells.count)
        if self._swelling is not None:
            room = self._cells.material.biot * (self._swelling @ traces.ravel())
        relief = room if self._outflow is None else room + self._outflow @ traces.ravel()
        return free_pressure - relief * self.compliance, room

    def assemble(self, local: Array) -> Array:
        """Sum values (cell, facet, component, k) to the facets."""
        return (self._incidence @ local.reshape(self._cell_facets.size, -1)).reshape(self.shape)

    def condense(self, load: Array, prescribed: Array) -> Array:
        """What a load, which is overwritten, and the boundary's prescribed traces amount to on the interface."""
        if prescribed.any():
            facets, values = self.boundary_product(prescribed)
            load[facets] -= values
        rows = load.reshape(len(load), -1)
        rows[self._facets] -= (self._held @ rows[self._facets, :, None])[..., 0]
        return self.factor.condense(rows)

    def expand(self, interface: Array, prescribed: Array) -> Array:
        """All traces, from those on the interface."""
        traces = self.factor.expand(interface).reshape(self.shape)
        traces[self._facets] += prescribed[self._in_play]
        return traces

    def boundary_product(self, prescribed: Array) -> tuple[Array, Array]:
        """The system's matrix times prescribed traces: some facets, and the values there."""
        traces = np.concatenate([prescribed[self._in_play], np.zeros((1, *self.shape[1:]))])
        local = traces[self._support[self._cell_facets[self._edge_cells]]]
        local = self._edge_matrices @ local.reshape(*self._edge_matrices.shape[:2], 1)
        values = self._edge_incidence @ local.reshape(-1, len(self.signs))
        return self._edge_facets, values.reshape(-1, *self.shape[1:])

    def _rows(self, values: Array, numbers: Array) -> sparse.csr_matrix:
        """A matrix with a row per cell, from values (cell, facet, k) at the unknowns `numbers` (facet, k)."""
        layout = (values.ravel(), numbers[self._cell_facets].ravel(), offsets(np.full(len(values), values[0].size)))
        return sparse.csr_matrix(layout, shape=(len(values), int(np.prod(self.shape))))

    def _cell_matrices(self, which: Array) -> Array:
        cells = self._cells
        count, facets, dim = len(which), cells.facets, cells.dim
        local = (facets, *self.shape[1:])
        size = int(np.prod(local))
        vectors = np.zeros((2, count, *local))
        if self.has_solid:
            vectors[0, :, :, :dim, 0] = cells.geometry.areas[which]
            vectors[1] = vectors[0] * cells.material.biot[which, None, None, None]
        if self.has_fluid:
            vectors[1, :, :, -1] = -self._step * cells.drainage[which]
        weights = np.stack([cells.material.lame_lambda[which] / cells.geometry.volume[which], self.compliance[which]])
        vectors = vectors.reshape(2, count, size)
        matrices = (vectors * weights[..., None]).transpose(1, 2, 0).copy() @ vectors.swapaxes(0, 1).copy()
        blocks = matrices.reshape(count, facets, len(self.signs), facets, len(self.signs))
        if self.has_solid:
            solid = blocks[:, :, : dim * dim, :, : dim * dim]
            solid += cells.stiffness(which).reshape(solid.shape)
        if self.has_fluid:
            fluid = blocks[:, :, -dim:, :, -dim:]
            fluid -= self._step * cells.conductance(which).reshape(fluid.shape)
        return matrices

    def _supported_matrices(self, which: Array) -> Array:
        """Cell matrices P A P + c (I - P), where P projects on the directions that are free."""
        matrices = self._cell_matrices(which)
        support = self._support[self._cell_facets[which]]
        width = len(self.signs)
        for side in range(support.shape[1]):
            beside = np.flatnonzero(support[:, side] >= 0)
            if len(beside):
                held, own = self._held[support[beside, side]], slice(side * width, (side + 1) * width)
                block = matrices[beside]
                diagonal = np.einsum("cii->ci", block[:, own, own])
                same_field = self.signs[:, None] == self.signs
                size = (np.abs(diagonal) @ same_field) * self.signs
                free = np.eye(width) - held
                block[:, own] = free @ block[:, own]
                block[:, :, own] = block[:, :, own] @ free
                block[:, own, own] += held * size[:, :, None]
                matrices[beside] = block
        return matrices


def _incidence(cell_facets: Array, facets: int) -> sparse.csc_matrix:
    """The matrix that sums values on the cells' sides to the facets."""
    is_real = cell_facets.ravel() >= 0
    layout = (np.ones(is_real.sum()), cell_facets.ravel()[is_real], offsets(is_real))
    return sparse.csc_matrix(layout, shape=(facets, cell_facets.size))
