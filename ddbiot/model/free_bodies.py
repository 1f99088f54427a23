"""Bodies that the supports leave free to move as a whole.

Such a body has a solution if its loads do no work on its free motions, and then has many. One unknown is pinned for
each free motion, which takes no force from balanced loads. The solution is then moved so that the body's mean
displacement and mean rotation vanish along those motions, and no trace of the pins remains.

A rigid motion is an array (body, motion): the translations, then the angles times the body's radius.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from ddbiot.arrays import Array
from ddbiot.errors import InputError, SolveError, show_point
from ddbiot.fem.cells import Cells
from ddbiot.fem.equations import Guess, Supports
from ddbiot.fem.facets import Facets, rigid_motions
from ddbiot.mesh.part import Part
from ddbiot.model.boundary import Boundary
from ddbiot.model.loads import Loads
from ddbiot.parallel import largest, total

_REFUSE_ABOVE = 1e-4
"""Of the sum of the loads' sizes. Quadrature and flat facets leave about this much of smooth loads that balance."""
_UNRESOLVED = 0.01
"""The most that is added for a body force that varies within cells of degree 0."""
_WARN_ABOVE = 1e-8
"""Less is rounding, or digits that were not typed."""
_VANISHED = 1e-9
"""Loads that pass through zero together leave only rounding, so they count as at least this share of their peak."""
_NORMAL_ERROR = 0.3
"""A bound on the error of a quadratic facet's normal, over the mean square of the angle by which that turns.
On Gmsh's cylinders, it is below 0.1."""


class FreeBodies:
    """Making one is collective, and so are its methods."""

    def __init__(self, part: Part, cells: Cells, boundary: Boundary, warn: Callable[[str], None]) -> None:
        self._part, self._cells, self._spaces, self._warn = part, cells, cells.spaces, warn
        self._facets, self._solid = boundary.facets, cells.spaces.traces.solid
        self._body = part.body[part.facet_cell[boundary.facets]]
        self._area = np.where(np.isin(boundary.facets, part.boundary), boundary.geometry.area, 0)
        volume = cells.geometry.volume
        self._volume = self._sums(part.body, volume)
        self._centre = self._sums(part.body, volume[:, None] * cells.geometry.centroid) / self._volume[:, None]
        self._radius = np.zeros(part.total_bodies)
        distances = np.linalg.norm(boundary.geometry.centre - self._centre[self._body], axis=1)
        np.maximum.at(self._radius, self._body, distances)
        self._radius = largest(part.comm, self._radius)
        self._on_boundary = self._motions_on(boundary.geometry, self._body)
        self._free, self._of_plates = self._find_free(boundary)
        """An orthonormal basis (body, motion, free motion), and how far each plate goes with each."""
        self.count = self._free.shape[2]
        self._pins = np.zeros((0, 0, 0))
        self._peak, self._has_warned = np.zeros(part.total_bodies), False

    def describe(self) -> str:
        numbers = np.flatnonzero((self._free**2).sum(axis=(1, 2)) > 1e-6)
        others = f" (as may {len(numbers) - 1} more)" * (len(numbers) > 1)
        return f"{self._freedom(numbers[0])}{others}; along those motions, its mean displacement and rotation are zero"

    def pinned(self, supports: Supports) -> Supports:
        """Pin, one by one, the facet mean that what is still free moves most. Large facets are the stiffer ties."""
        layout, comm = self._spaces.traces, self._part.comm
        held, unknowns = supports.held.copy(), layout.unknowns(layout.solid)
        size = unknowns.stop
        means = np.arange(0, size, layout.modes)
        motions = self._on_boundary.reshape(len(held), size, -1 if len(held) else self._free.shape[1])
        self._pins, left = np.zeros((self.count, len(held), size)), self._free
        for pin in self._pins:
            unheld = (np.eye(size) - held[:, unknowns, unknowns])[:, means]
            moved = unheld @ motions @ left[self._body]
            scores = (moved**2).sum(axis=2) * np.sqrt(self._area)[:, None]
            best = None
            if (rank := int(np.argmax(comm.allgather(scores.max(initial=-1))))) == comm.rank:
                row, axis = np.unravel_index(scores.argmax(), scores.shape)
                pin[row], best = unheld[row, axis] / np.linalg.norm(unheld[row, axis]), moved[row, axis]
                held[row, unknowns, unknowns] += np.outer(pin[row], pin[row])
            left = left @ null_space(comm.bcast(best, root=rank)[None])
        return replace(supports, held=held)

    def check(self, loads: Loads, which: str, is_running: bool = False) -> None:
        """Refuse loads that would accelerate a body. `which` names them."""
        if not self.count:
            return
        net = self._free @ self._work(loads, is_as_given=True)
        sizes = self._sums(self._body, np.abs(loads.natural[:, self._solid]).sum(axis=(1, 2)))
        sizes += self._sums(self._part.body, np.abs(loads.force).sum(axis=(1, 2)))
        sizes += np.abs(self._free @ self._of_plates.T).max(axis=1) @ np.abs(loads.plate_forces)
        self._peak = np.maximum(self._peak, sizes)
        sizes = np.maximum(sizes, _VANISHED * self._peak.max())
        shares = np.linalg.norm(net, axis=1) / np.where(sizes > 0, sizes, 1)
        limits = _REFUSE_ABOVE + np.minimum(self._unresolved(loads.force) / np.where(sizes > 0, sizes, 1), _UNRESOLVED)
        body = int(np.argmax(shares / limits if (shares > limits).any() else shares))
        if shares[body] <= _WARN_ABOVE:
            return
        text = (
            f"boundary: {self._freedom(body)}, and {which} leave "
            f"{self._resultant(body, net[body])}, which is {shares[body]:.2g} of their sum"
        )
        if shares[body] > limits[body]:
            raise (SolveError if is_running else InputError)(
                f"{text}; balance them, or hold it with a displacement, displacement_x/_y/_z or normal_displacement "
                "condition"
            )
        if not self._has_warned:
            self._has_warned = True
            self._warn(f"{text}; that is taken for an error of the mesh, and spread over the body's surface")

    def balanced(self, loads: Loads) -> Loads:
        """With a traction on the whole surface that takes up the last imbalance, which the pins would otherwise."""
        motion = self._free @ np.linalg.solve(self._surface_inertia, self._work(loads))
        natural = loads.natural.copy()
        natural[:, self._solid] -= self._area[:, None, None] * _traces(self._on_boundary, motion[self._body])
        return replace(loads, natural=natural)

    def moved_back(self, guess: Guess) -> Guess:
        """What a guess would be with the pins at zero."""

        def back(traces: Array) -> Array:
            at_pins = total(self._part.comm, np.tensordot(self._pins, self._flat(traces[self._facets, self._solid])))
            return self._less(traces, self._free @ np.linalg.solve(self._at_pins, at_pins))

        guess.change(back)
        return guess

    def centred(self, traces: Array, pressure: Array, force: Array) -> Array:
        """The traces of a solution, less its mean motion."""
        solid, body = self._cells.solid, self._part.body
        state = solid.state(traces[:, self._solid][self._part.cell_facets], pressure, force)
        shifts = solid.displacement(state)[:, 0, self._spaces.translations]
        turns = solid.rotation(state)[:, 0, : len(self._spaces.rigid_planes)] * self._radius[body, None]
        mean = self._sums(body, np.hstack([shifts, turns]) * self._cells.geometry.volume[:, None])
        return self._less(traces, self._free @ np.tensordot(mean / self._volume[:, None], self._free))

    def _find_free(self, boundary: Boundary) -> tuple[Array, Array]:
        """The rigid motions of the bodies, with the plates following, that satisfy the supports."""
        plates = [-plate[:, self._solid, :, None] for plate in boundary.plate_motions]
        modes, columns = self._on_boundary.shape[-1], np.concatenate([self._on_boundary, *plates], axis=-1)
        held = boundary.supports.on(self._spaces.traces.of("mechanics"))
        resisted = held @ columns.reshape(*held.shape[:2], columns.shape[-1])
        grams, size = resisted.swapaxes(1, 2) @ resisted, self._part.total_bodies * modes

        # One held facet gives about 1. The first term allows for normals with six digits, the second for rounding.
        turning = _turning(held, boundary.geometry)
        values, vectors = np.linalg.eigh(self._joined(grams * (turning == 0)[:, None, None], modes))
        free = vectors[:, values <= 1e-11 + 1e-14 * values[-1]]

        # Rollers on a round wall would hold a turn about its axis, but only by the error of their facets' normals.
        if largest(self._part.comm, turning.any()) and free.size:
            allowed = (_NORMAL_ERROR * turning) ** 2 + 1e-11
            excess = grams - allowed[:, None, None] * np.diag(np.arange(grams.shape[1]) < modes)
            values, vectors = np.linalg.eigh(free.T @ self._joined(excess * (turning > 0)[:, None, None], modes) @ free)
            free = free @ vectors[:, values <= 1e-14 * max(values[-1], 1)]

        free = self._part.comm.bcast(free)
        if free.size:
            free = free @ np.linalg.inv(np.linalg.qr(free[:size], mode="r"))
        return free[:size].reshape(self._part.total_bodies, modes, free.shape[1]), free[size:]

    def _joined(self, grams: Array, modes: int) -> Array:
        """The sum of the facets' matrices, with rows for each body's motions, and then for the plates."""
        size = self._part.total_bodies * modes
        whole = np.zeros((size + grams.shape[1] - modes,) * 2)
        for number, gram in enumerate(self._sums(self._body, grams)):
            own = np.r_[number * modes : (number + 1) * modes, size : len(whole)]
            whole[np.ix_(own, own)] += gram
        return whole

    def _work(self, loads: Loads, is_as_given: bool = False) -> Array:
        """Of the loads on each free motion: as the equations take them, or else as the case gives them.

        At degree 0 these differ, since the equations put a distorted cell's force beside its centroid.
        """
        work = self._sums(self._body, np.einsum("fak,fakm->fm", loads.natural[:, self._solid], self._on_boundary))
        if largest(self._part.comm, loads.force.any()):
            motions = self._at_centroids if is_as_given and not self._spaces.degree else self._in_cells
            work += self._sums(self._part.body, np.einsum("cka,ckam->cm", loads.force, motions))
        return np.tensordot(work, self._free) + loads.plate_forces @ self._of_plates

    def _unresolved(self, force: Array) -> Array:
        """Degree 0 keeps only each cell's whole force. What that loses is of second order in the size of the cells."""
        if self._spaces.degree:
            return np.zeros(len(self._volume))
        body, geometry = self._part.body, self._cells.geometry
        uniform = (self._sums(body, force[:, 0]) / self._volume[:, None])[body] * geometry.volume[:, None]
        areas = np.linalg.norm(geometry.areas, axis=2)
        length = geometry.section / np.where(areas > 0, areas, np.inf).min(axis=1)
        return self._sums(body, np.abs(force[:, 0] - uniform).sum(axis=1) * (length / self._radius[body]) ** 2)

    @cached_property
    def _at_centroids(self) -> Array:
        """The rigid motions (cell, 1, axis, motion)."""
        body = self._part.body
        arms = (self._cells.geometry.centroid - self._centre[body]) / self._radius[body, None]
        return rigid_motions(self._spaces, arms[:, :, None]).swapaxes(1, 2)

    def _less(self, traces: Array, motion: Array) -> Array:
        traces = traces.copy()
        traces[:, self._solid] -= _traces(self._on_facets, motion[self._part.body[self._part.facet_cell]])
        return traces

    @cached_property
    def _on_facets(self) -> Array:
        part = self._part
        return self._motions_on(Facets(self._spaces, part.facet_cell, part.facet_side), part.body[part.facet_cell])

    @cached_property
    def _in_cells(self) -> Array:
        """The cells' own displacements (cell, mode, axis, motion), on which the body force works."""
        solid, no_pressure = self._cells.solid, np.zeros((self._cells.count, self._spaces.modes))
        states = (solid.state(each[self._part.cell_facets], no_pressure) for each in np.moveaxis(self._on_facets, 3, 0))
        return np.stack([solid.displacement(state) for state in states], axis=3)

    @cached_property
    def _surface_inertia(self) -> Array:
        each = self._sums(self._body, np.einsum("f,fakm,fakn->fmn", self._area, self._on_boundary, self._on_boundary))
        return np.einsum("bmi,bmj->ij", self._free, each @ self._free)

    @cached_property
    def _at_pins(self) -> Array:
        """(pin, free motion)."""
        moved = [self._flat(_traces(self._on_boundary, each[self._body])) for each in np.moveaxis(self._free, 2, 0)]
        return total(self._part.comm, np.transpose([np.tensordot(self._pins, traces) for traces in moved]))

    def _flat(self, traces: Array) -> Array:
        return traces.reshape(self._pins.shape[1:])

    def _motions_on(self, facets: Facets, body: Array) -> Array:
        """Traces (facet, axis, mode, motion)."""
        motions = facets.rigid_motions(self._centre[body])
        motions[..., len(self._spaces.translations) :] /= self._radius[body, None, None, None]
        return motions

    def _freedom(self, body: int) -> str:
        axes, freedom = self._spaces.translations, (self._free[body] ** 2).sum(axis=1)
        ways = [f"move along {'xyz'[axis]}" for axis, share in zip(axes, freedom, strict=False) if share > 0.999]
        ways += ["rotate"] * bool(freedom[len(axes) :].sum() > 1e-6)
        name = "the body" if len(self._centre) == 1 else f"the separate body around {show_point(self._centre[body])}"
        return f"{name} is free to {' and '.join(ways or ['slide'])} as a rigid body"

    def _resultant(self, body: int, net: Array) -> str:
        """In words, without what is only rounding."""
        net, axes = np.where(np.abs(net) > 1e-6 * np.abs(net).max(), net, 0), self._spaces.translations
        force, turning = np.zeros(self._spaces.dim), net[len(axes) :] * self._radius[body]
        force[axes] = net[: len(axes)]
        parts = [f"a net force of {show_point(force)}"] if force.any() else []
        if turning.any():
            moment = f"{turning[0]:g}" if len(turning) == 1 else show_point(turning[::-1] * [1, -1, 1] + 0.0)
            parts.append(f"a net moment of {moment} about {show_point(self._centre[body])}")
        return " and ".join(parts)

    def _sums(self, body: Array, values: Array) -> Array:
        sums = np.zeros((self._part.total_bodies, *values.shape[1:]))
        if len(sums) == 1:
            sums[0] = values.sum(axis=0)
        else:
            np.add.at(sums, body, values)
        return total(self._part.comm, sums)


def _turning(held: Array, facets: Facets) -> Array:
    """The mean square of the angle by which each facet's normal turns, if a held direction turns with it; or else 0."""
    modes = facets.space.modes
    is_fixed = np.abs(held - np.kron(held[:, ::modes, ::modes], np.eye(modes))).max(axis=(1, 2)) < 1e-9
    squares = ((facets.normals - facets.normal[:, None]) ** 2).sum(axis=2)
    return np.where(is_fixed, 0, (squares * facets.drawn_ds).sum(axis=1) / facets.drawn_ds.sum(axis=1))


def _traces(motions: Array, amounts: Array) -> Array:
    return np.einsum("fakm,fm->fak", motions, amounts)
