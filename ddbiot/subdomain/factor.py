"""Factorizing a rank's subdomains along a plan, which also gives their Schur complements."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ddbiot.arrays import Array, chunks, offsets
from ddbiot.subdomain.dense import QuasiDefinite
from ddbiot.subdomain.plan import Batch, Plan

_LARGE_FRONT = 90
"""From this many inner unknowns on, a front is worth LAPACK calls of its own."""
_ABSENT = -(2**40)


class Factor:
    """Solves the trace system inside the subdomains, for given values on the interface.

    Arrays of traces have a row per facet. Each merge stores [A⁻¹, -A⁻¹ B] for its front [A, B].
    """

    def __init__(self, plan: Plan, cell_matrices: Callable[[Array], Array], signs: Array) -> None:
        """`signs` tells, for each unknown of a facet, whether the system is positive or negative there."""
        self._plan, self._signs, self._width = plan, signs, len(signs)
        width = self._width
        self._storage = np.empty(sum(plan.level_blocks()) * width**2)
        self._panels: list[list[Array]] = []
        self.schur = self._factorize(cell_matrices)
        """Each subdomain's Schur complement."""
        self._values = np.empty((len(plan.order), width))
        self._passed = np.zeros((plan.collectors[0].shape[1], width))
        self._fronts = np.empty((max(len(level.fronts) for level in plan.levels), width))
        self._forward, self._backward = self._sweeps()

    @property
    def nbytes(self) -> int:
        return self._storage.nbytes

    def condense(self, load: Array) -> Array:
        """The forward sweep: what a load on all facets amounts to on the interface."""
        plan, values = self._plan, self._values
        np.take(load, plan.order, axis=0, out=values, mode="clip")
        for level, collector, products in zip(plan.levels, plan.collectors, self._forward, strict=False):
            values[level.eliminated] += collector @ self._passed
            for left, right, out in products:
                np.matmul(left, right, out=out)
        return values[plan.interface] + plan.collectors[-1] @ self._passed

    def expand(self, interface: Array) -> Array:
        """The backward sweep, once after each `condense`: all traces from those on the interface."""
        plan, values = self._plan, self._values
        values[plan.interface] = interface
        for level, products in zip(plan.levels[::-1], self._backward[::-1], strict=True):
            np.take(values, level.fronts, axis=0, out=self._fronts[: len(level.fronts)], mode="clip")
            for left, right, out in products:
                np.matmul(left, right, out=out)
        return np.take(values, plan.place, axis=0)

    def _factorize(self, cell_matrices: Callable[[Array], Array]) -> list[Array]:
        """Work up the levels. The children's matrices lie end to end in a pool, after a row of zeros."""
        plan, width = self._plan, self._width
        needs = [width + blocks * width**2 for blocks in plan.work_blocks()]
        pool, spare = np.empty(needs[0]), np.empty(0)
        sizes = np.zeros(0, dtype=np.int64)
        storage = _Cursor(self._storage)
        for level, need in zip(plan.levels, needs[1:], strict=True):
            pool[:width] = 0
            side = plan.sides * width
            entering = _Cursor(pool, width + int(sizes @ sizes) * width**2).take(len(level.cells), side, side)
            for run in chunks(len(level.cells), side**2):
                entering[run] = cell_matrices(level.cells[run])
            sizes = np.concatenate([sizes, np.full(len(level.cells), plan.sides)])
            starts = 1 + offsets(sizes**2) * width
            if not need <= len(spare) <= 1.2 * need:
                spare = np.empty(0)  # let go of the old one first
                spare = np.empty(need)
            results, panels, schurs = _Cursor(spare, width), [], []
            for batch in level.batches:
                count, inner, outer = len(batch.children), batch.inner * width, batch.outer * width
                panels.append(storage.take(count, inner, inner + outer))
                schurs.append(results.take(count, outer, outer))
                for run in chunks(count, (inner + outer) ** 2):
                    front = panels[-1][run], schurs[-1][run]
                    _assemble(pool.reshape(-1, width), starts, sizes, batch, run, *front)
                    _eliminate(*front, np.tile(self._signs, batch.inner))
            self._panels.append(panels)
            sizes = np.concatenate([np.full(len(batch.children), batch.outer) for batch in level.batches])
            pool, spare = spare, pool
        matrices = [matrix for stack in schurs for matrix in stack]
        return [matrices[merge] for merge in plan.roots]

    def _sweeps(self) -> tuple[list[list[tuple[Array, ...]]], ...]:
        """The operands and destination of every product in the two sweeps."""
        forward, backward = [], []
        values, passed = _Cursor(self._values), _Cursor(self._passed)
        for panels in self._panels:
            fronts, up, down = _Cursor(self._fronts), [], []
            for panel in panels:
                count, inner, size = panel.shape
                own, front = values.take(count, 1, inner), fronts.take(count, size, 1)
                out = passed.take(count, 1, size - inner)
                if inner:
                    up.append((own, panel[:, :, inner:], out))
                    down.append((panel, front, own.reshape(count, inner, 1)))
            forward.append(up)
            backward.append(down)
        return forward, backward


class _Cursor:
    """Hands out consecutive views of one array."""

    def __init__(self, array: Array, start: int = 0) -> None:
        self._flat, self._next = array.reshape(-1), start

    def take(self, count: int, rows: int, columns: int) -> Array:
        start, self._next = self._next, self._next + count * rows * columns
        return self._flat[start : self._next].reshape(count, rows, columns)


def _assemble(
    pool: Array, starts: Array, sizes: Array, batch: Batch, run: slice, panel: Array, schur: Array
) -> None:
    """Gather fronts from their children, a facet's width at a time; what a child lacks reads zeros."""
    width, inner, outer = pool.shape[1], batch.inner, batch.outer
    children = batch.children[run]
    places = batch.places[run].astype(np.int64)
    places[places < 0] = _ABSENT
    count = len(children)
    rows = places[..., None] * width + np.arange(width)
    rows = starts[children][..., None, None] + rows * sizes[children][..., None, None]
    if inner:
        index = rows[:, :, :inner, :, None] + places[:, :, None, None, :]
        target = panel.reshape(count, inner, width, inner + outer, width)
        np.take(pool, index[:, 0], axis=0, out=target, mode="clip")
        target += np.take(pool, index[:, 1], axis=0, mode="clip")
    if outer:
        in_second = (places[:, 1, inner:] >= 0).astype(np.int64)
        columns = places[np.arange(count)[:, None], in_second, inner:]
        rows = rows[:, :, inner:].max(axis=1)
        target = schur.reshape(count, outer, width, outer, width)
        for strip in chunks(outer, count * width * outer) if count == 1 else [slice(None)]:
            index = rows[:, strip, :, None] + columns[:, strip, None, :]
            np.take(pool, index, axis=0, out=target[:, strip], mode="clip")


def _eliminate(panel: Array, schur: Array, signs: Array) -> None:
    """Turn each [A, B] into [A⁻¹, -A⁻¹ B], and subtract Bᵀ A⁻¹ B from its Schur complement."""
    inner = len(signs)
    if not inner:
        return
    for_lapack = inner >= _LARGE_FRONT and len(panel) == 1
    own, coupling = panel[:, :, :inner], panel[:, :, inner:]
    if for_lapack:
        with suppress(np.linalg.LinAlgError):  # definiteness lost to rounding: pivot instead
            own[0], solved = QuasiDefinite(own[0], signs).eliminate(coupling[0], schur[0])
            np.negative(solved, out=coupling[0])
            return
    scale = np.abs(np.einsum("cii->ci", own)) ** -0.5
    scale = scale[:, :, None] * scale[:, None, :]
    inverse = np.linalg.inv(own * scale) * scale
    solved = inverse @ coupling
    solved += inverse @ (coupling - own @ solved)  # refined, or near incompressibility costs twice the digits
    schur -= coupling.swapaxes(1, 2) @ solved
    own[...] = inverse
    np.negative(solved, out=coupling)
