"""Quantities that are linear in the solution, as sparse matrices that are built once and applied at every step."""

import numpy as np
from scipy import sparse

from ddbiot.arrays import Array, chunks, offsets
from ddbiot.fem.fluid import Fluid
from ddbiot.fem.kinds import CellMatrices
from ddbiot.fem.solid import Solid
from ddbiot.model.problem import Problem
from ddbiot.schemes.stepper import Moment


class Readout:
    """A vector of sums over this rank's cells. Adding it up over the ranks is left to the caller.

    Terms are added for some `cells`, which may repeat. `rows` (cell, quantity) tells which entries each adds to, and
    weights (cell, quantity, coefficient) what it adds. The coefficients are the outputs of `fem.condensation`.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self.size = problem, 0
        self._terms: dict[str, list[tuple[Array, Array, Array]]] = {}
        self._matrices: dict[str, sparse.csr_matrix] = {}
        self._constant, self._from_gravity = np.zeros(0), np.zeros(0)

    def reserve(self, *shape: int) -> Array:
        """The numbers of some new entries. All terms must be added before anything is read."""
        rows = self.size + np.arange(np.prod(shape)).reshape(shape)
        self.size += rows.size
        self._constant, self._from_gravity = (
            np.append(values, np.zeros(rows.size)) for values in (self._constant, self._from_gravity)
        )
        return rows

    def __call__(self, moment: Moment) -> Array:
        assert moment.step is not None
        level = moment.level
        inputs = {
            "solid": level.solid,
            "solid_pressure": level.solid_pressure,
            "force": moment.step.loads.force,
            "prescribed": moment.step.loads.prescribed,
            "pressure": level.pressure,
        }
        values = self._constant.copy()
        if level.fluid is not None:  # before the fluid has had time to move, nothing drives it
            inputs |= {"fluid": level.fluid, "driving_pressure": level.pressure}
            values += self._from_gravity
        for source in self._terms:
            if source in inputs:
                values += self.part_from(source, inputs[source])
        return values

    def part_from(self, source: str, values: Array) -> Array:
        """What one array of the solution adds."""
        if source not in self._terms:
            return np.zeros(self.size)
        if source not in self._matrices:
            entries, rows, columns = map(np.concatenate, zip(*self._terms[source], strict=True))
            order = np.argsort(rows, kind="stable")  # SciPy would also sort each row, which takes far longer
            parts = entries[order], columns[order], offsets(np.bincount(rows, minlength=self.size))
            self._matrices[source] = sparse.csr_matrix(parts, shape=(self.size, values.size))
            self._terms[source] = []
        return self._matrices[source] @ values.ravel()

    def add(self, source: str, rows: Array, items: Array, weights: Array) -> None:
        """Weights (item, quantity, ...) on the rows `items` of one of the arrays that `__call__` names."""
        if not weights.size:
            return
        weights = weights.reshape(*rows.shape, -1)
        is_entry, width = weights != 0, weights.shape[2]
        is_entry[items < 0] = False  # the side that a triangle lacks
        columns = np.broadcast_to(items[:, None, None] * width + np.arange(width), weights.shape)
        term = weights[is_entry], np.repeat(rows.ravel(), is_entry.sum(axis=2).ravel()), columns[is_entry]
        self._terms.setdefault(source, []).append(term)

    def add_on_sides(self, source: str, rows: Array, cells: Array, weights: Array) -> None:
        """Weights (cell, quantity, side, ...) on the traces around the cells."""
        for side, facets in enumerate(self._problem.part.cell_facets[cells].T):
            self.add(source, rows, facets, weights[:, :, side])

    def add_constant(self, rows: Array, values: Array) -> None:
        np.add.at(self._constant, rows, values)

    def add_stress(self, rows: Array, cells: Array, weights: dict[str, Array]) -> None:
        """Weights on `facets`, `interior` and `hoop`. As in `Solid.state`, rigid motions are taken out first."""
        solid, spaces = self._problem.cells.solid, self._problem.spaces
        on = {given: self._through(solid, weights, given, cells) for given in ("traces", "pressure", "force")}
        angles = solid.block("angles", "traces").of(cells)
        on_traces: Array = on["traces"] - _pulled_back(on["traces"], solid.block("turning", "angles"), cells) @ angles
        on_traces = on_traces.reshape(*rows.shape, spaces.sides, spaces.dim, spaces.traces.modes)
        for axis in spaces.translations:
            on_traces[:, :, 0, axis, 0] = -on_traces[:, :, 1:, axis, 0].sum(axis=2)
        self._add_solid(rows, cells, on | {"traces": on_traces})
        self._add_prestress(rows, cells, weights)

    def add_displacement(self, rows: Array, cells: Array, weights: Array) -> None:
        """Weights on the coefficients (mode, axis)."""
        solid = self._problem.cells.solid
        on = {
            given: self._through(solid, {"displacement": weights}, given, cells)
            for given in ("traces", "pressure", "force")
        }
        self._add_solid(rows, cells, on)
        self._add_prestress(rows, cells, {"displacement": weights})

    def add_flux(self, rows: Array, cells: Array, weights: dict[str, Array]) -> None:
        """Weights on `facets` and `interior`. As in `Fluid.state`, only differences of the potential count."""
        fluid, spaces, head = self._problem.cells.fluid, self._problem.spaces, self._problem.loading.head
        on_traces, on_pressure = (self._through(fluid, weights, given, cells) for given in ("traces", "pressure"))
        on_traces = on_traces.reshape(*rows.shape, spaces.sides, spaces.traces.modes)
        on_pressure[:, :, 0] = -on_traces[..., 0].sum(axis=2)
        self.add_on_sides("fluid", rows, cells, on_traces)
        self.add("driving_pressure", rows, cells, on_pressure)
        if head is not None:
            sinking = np.einsum("cqsm,csm->cq", on_traces, head.traces[cells, :, 0])
            sinking += np.einsum("cqm,cm->cq", on_pressure, head.inside[cells])
            np.subtract.at(self._from_gravity, rows, sinking)

    def add_own_traces(self, rows: Array, cells: Array, weights: Array) -> None:
        """Weights (cell, quantity, side, mode) on `Fluid.own_traces` that give zero for a uniform pressure."""
        head = self._problem.loading.head
        if not self._problem.cells.fluid.has_barriers:
            self.add_on_sides("fluid", rows, cells, weights)
            return
        self.add_flux(rows, cells, {"own_traces": weights})
        if head is not None:
            np.add.at(self._from_gravity, rows, np.einsum("cqsm,csm->cq", weights, head.traces[cells, :, 0]))

    def add_outflow(self, rows: Array, cells: Array, sides: Array, factors: Array) -> None:
        """The flow rates out through one side of each cell, times `factors`. `rows` has one entry for each."""
        spaces = self._problem.spaces
        for run in chunks(len(cells), spaces.sides * spaces.traces.modes):
            weights = np.zeros((run.stop - run.start, 1, spaces.sides, spaces.traces.modes))
            weights[np.arange(len(weights)), 0, sides[run], 0] = factors[run]
            self.add_flux(rows[run, None], cells[run], {"facets": weights})

    def _add_solid(self, rows: Array, cells: Array, on: dict[str, Array]) -> None:
        spaces = self._problem.spaces
        on_traces = on["traces"].reshape(*rows.shape, spaces.sides, spaces.dim * spaces.traces.modes)
        self.add_on_sides("solid", rows, cells, on_traces)
        self.add("solid_pressure", rows, cells, on["pressure"])
        self.add("force", rows, cells, on["force"])

    def _add_prestress(self, rows: Array, cells: Array, weights: dict[str, Array]) -> None:
        prestress = self._problem.cells.solid.prestress
        for output, values in weights.items():
            if output in prestress:
                flat = _flattened(values)
                self.add_constant(rows, np.einsum("cqn,cn->cq", flat, prestress[output][cells, : flat.shape[2]]))

    @staticmethod
    def _through(physics: Solid | Fluid, weights: dict[str, Array], given: str, cells: Array) -> Array:
        """Weights on some outputs, as weights on one input."""
        parts = [_pulled_back(values, physics.block(output, given), cells) for output, values in weights.items()]
        return np.sum(parts, axis=0)


def _flattened(weights: Array) -> Array:
    return weights.reshape(*weights.shape[:2], int(np.prod(weights.shape[2:])))


def _pulled_back(weights: Array, block: CellMatrices, cells: Array) -> Array:
    """Weights (cell, quantity, ...) on a block's first rows, as weights on its columns."""
    weights = _flattened(weights)
    _, rows, columns = block.matrices.shape
    result = np.empty((*weights.shape[:2], columns))
    for run in chunks(len(cells), rows * columns):
        result[run] = weights[run] @ block.matrices[block.kind[cells[run]]][:, : weights.shape[2]]
    return result * block.scale[cells, None, None]
