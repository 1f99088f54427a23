"""One multigrid cycle for the solid: smoothing on the traces, and a correction on the vertices."""

import numpy as np

from ddbiot.arrays import Array
from ddbiot.fem.equations import Equations
from ddbiot.interface.exchange import Neighbourhood
from ddbiot.mesh.part import Part
from ddbiot.multigrid.algebraic import Effort
from ddbiot.multigrid.assembly import runs
from ddbiot.multigrid.chebyshev import step_lengths
from ddbiot.multigrid.numbering import InterfaceSum
from ddbiot.multigrid.relaxation import Relaxation
from ddbiot.multigrid.stiffness import FreePart, Stiffness
from ddbiot.multigrid.vertices import Pieces, VertexCorrection, VertexSpace
from ddbiot.parallel import total
from ddbiot.resources import return_freed_memory

_SMOOTHING = {True: (1, 0.3), False: (2, 0.1)}
"""On bricks of degree 0, and on other cells: the steps before and after, and the share of the largest eigenvalue from
which on they damp. On bricks a second step saves hardly an iteration; elsewhere it saves over a third of them."""
_ON_NEEDLES = Effort(threshold=0.05, threshold_scale=0.3)
"""For bricks. Aggregates then keep to one layer of needles, which saves up to three quarters of the iterations."""
_THOROUGH = Effort(threshold=0.1, threshold_scale=0.3, keeps_whole=True, may_repeat=True)
"""For other cells, beside whose traces the vertices cost little. Aggregates then stop at the walls of a stiff bed."""
_POWER_STEPS = 12
_MARGIN = 1.1
"""So many steps of the power method come within this factor of the largest eigenvalue."""


class SolidCycle:
    """It depends on neither the step nor the fluid, so one serves all of a run's equations."""

    def __init__(
        self, equations: Equations, part: Part, neighbourhood: Neighbourhood, vertices: VertexSpace, is_separate: bool
    ) -> None:
        """With `is_separate`, the correction treats each component of the displacement on its own."""
        layout, supports = equations.layout.of("mechanics"), equations.supports
        free = FreePart(supports.facets, supports.on(layout), equations.shape[0])
        add_across = InterfaceSum(neighbourhood, layout.width)
        self.stiffness = Stiffness(equations.cells.solid.stiffness, part.cell_facets, free, part.interface, add_across)
        spaces = equations.cells.spaces
        has_bricks = spaces.blocks[0][0].is_brick
        effort = _THOROUGH
        if has_bricks:
            effort = _ON_NEEDLES if vertices.is_split else Effort()
        # This comes first, since making it takes the most memory.
        self._correction = _vertex_correction(self.stiffness, part, vertices, is_separate, effort)
        has_patches = all(element.shape.is_simplex for element, _ in spaces.blocks)
        self.relaxation = Relaxation(self.stiffness, part.interface, neighbourhood, has_patches)
        return_freed_memory()
        largest = _MARGIN * self._largest_eigenvalue(part)
        count, share = _SMOOTHING[has_bricks]
        self._lengths = step_lengths(count, share * largest, largest)

    def apply(self, load: Array) -> Array:
        """About K⁻¹ load."""
        traces = self._relaxed(load, self._lengths[0])
        for length in self._lengths[1:]:
            traces += self._relaxed(self._residual(load, traces), length)
        traces += self.stiffness.free.project(self._correction.apply(self._residual(load, traces)))
        for length in self._lengths:
            traces += self._relaxed(self._residual(load, traces), length)
        return traces

    def close(self) -> None:
        self._correction.close()
        self.relaxation.close()

    def _residual(self, load: Array, traces: Array) -> Array:
        forces = self.stiffness.times(traces)
        return np.subtract(load, forces, out=forces)

    def _relaxed(self, residual: Array, length: float) -> Array:
        step = self.relaxation.apply(residual)
        step *= length
        return step

    def _largest_eigenvalue(self, part: Part) -> float:
        """Of D⁻¹ K."""
        noise = np.random.default_rng(part.comm.rank).standard_normal(self.stiffness.shape)
        traces = self.relaxation.apply(self.stiffness.completed(noise * np.sqrt(self.relaxation.diagonal)[:, None]))
        for _ in range(_POWER_STEPS):
            forces = self.stiffness.times(traces)
            relaxed = self.relaxation.apply(forces)
            grown, energy = total(part.comm, [np.vdot(relaxed, forces), np.vdot(traces, forces)])
            traces = relaxed
        return float(grown / energy) if energy > 0 else 1.0


def _vertex_correction(
    stiffness: Stiffness, part: Part, vertices: VertexSpace, is_separate: bool, effort: Effort
) -> VertexCorrection:
    shares = np.ones(stiffness.shape[0])
    shares[part.interface] = 0.5  # such a facet has two rows
    arms = vertices.points[vertices.numbering.owned] - (part.lower + part.upper) / 2
    pieces = _vertex_matrices(stiffness, vertices, part.dim)
    motions = np.ones((*arms.shape, 1)) if is_separate else _rigid_motions(arms)
    return VertexCorrection(vertices, slice(None), shares, pieces, motions, "solid_vertices_", effort)


def _vertex_matrices(stiffness: Stiffness, vertices: VertexSpace, dim: int) -> Pieces:
    size = stiffness.matrices.matrices.shape[1]
    for run in runs(len(stiffness.cell_facets), size**2):
        nodes, scalar = vertices.in_cells(run)
        count, sides, modes, corners = scalar.shape
        traces = np.zeros((count, sides, dim, modes, corners, dim))
        for axis in range(dim):
            traces[:, :, axis, :, :, axis] = scalar
        traces = traces.reshape(count, sides, dim * modes, corners * dim)
        traces = stiffness.free.project_columns(stiffness.cell_facets[run], traces).reshape(count, size, -1)
        yield nodes, traces.swapaxes(1, 2) @ (stiffness.matrices.of(run) @ traces)


def _rigid_motions(arms: Array) -> Array:
    """(vertex, axis, motion)."""
    count, dim = arms.shape
    planes = list(zip(*np.triu_indices(dim, 1), strict=True))
    motions = np.zeros((count, dim, dim + len(planes)))
    motions[:, :, :dim] = np.eye(dim)
    for motion, (i, j) in enumerate(planes, start=dim):
        motions[:, i, motion], motions[:, j, motion] = -arms[:, j], arms[:, i]
    return motions
