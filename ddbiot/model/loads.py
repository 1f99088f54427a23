"""Everything that drives the problem at one time: sources, wells, gravity and boundary data."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ddbiot.arrays import Array
from ddbiot.case.schema import Tables
from ddbiot.fem.cells import Geometry, Material
from ddbiot.fem.mapping import Mapping, cell_rule
from ddbiot.fem.traces import Facets
from ddbiot.mesh.locate import locate
from ddbiot.mesh.part import Part
from ddbiot.model.boundary import Boundary
from ddbiot.model.manufactured import Manufactured
from ddbiot.model.scope import Sampled, Scope
from ddbiot.parallel import agreed, largest


@dataclass(frozen=True, eq=False)
class Loads:
    force: Array
    """∫ f over each cell."""
    injection: Array
    """∫ g over each cell, wells included."""
    prescribed: Array
    """Traces on the boundary facets, in the directions that are held."""
    natural: Array
    """Moments of the traction and of the outward flux on the boundary facets."""
    plate_forces: Array

    @property
    def on_solid_boundary(self) -> list[Array]:
        return [self.prescribed[:, :-1], self.natural[:, :-1], self.plate_forces]

    def without_boundary(self) -> "Loads":
        return replace(
            self, prescribed=0 * self.prescribed, natural=0 * self.natural, plate_forces=0 * self.plate_forces
        )


class Loading:
    """Gives the loads at any time, evaluating again only what depends on it."""

    def __init__(
        self,
        tables: Tables,
        part: Part,
        scope: Scope,
        geometry: Geometry,
        material: Material,
        boundary: Boundary,
        gravity: Array,
        exact: Manufactured | None,
    ) -> None:
        self._part, self._scope, self._geometry, self._boundary = part, scope, geometry, boundary
        wells = {f"well.{number}.at": well.at for number, well in enumerate(tables.well)}
        self._hits = locate(part, geometry.areas, wells)
        with agreed(part.comm):
            if exact is not None:
                sources = self._integral(partial(exact.sample, ["body_force", "fluid"]))
                self.force = Sampled(lambda time: sources.at(time)[:, :-1], sources.varies)
                self._injection = Sampled(lambda time: sources.at(time)[:, -1], sources.varies)
                self._weight = np.zeros(part.dim)
            else:
                self.force = self.integral("source.body_force", tables.source.body_force, (part.dim,))
                self._injection = self.integral("source.fluid", tables.source.fluid)
                self._weight = np.outer(material.density * geometry.volume, gravity)
            self._rates = []
            for number, well in enumerate(tables.well):
                cells = self._hits.cell[self._hits.point == number]
                self._rates.append(
                    scope.sample(f"well.{number}.rate", well.rate, np.tile(well.at, (len(cells), 1)), cells)
                )
        varying = [
            self.force.varies,
            self._injection.varies or any(rate.varies for rate in self._rates),
            boundary.varies,
        ]
        self._varying = largest(part.comm, varying) > 0
        self.varies = bool(self._varying.any())
        self.fluid_weight = np.outer(material.fluid_density, gravity)
        """ρ_f g in each cell."""
        self.head = self._head() if gravity.any() else None
        """Traces (cell, facet, k) of the hydrostatic pressure ρ_f g·(x - centroid)."""
        self._latest: Loads | None = None

    def at(self, time: float) -> Loads:
        """Collective. Arrays that have not changed are the same objects as before."""
        old = self._latest
        if old is not None and not self.varies:
            return old
        with agreed(self._part.comm):
            force = self.force.at(time) + self._weight if old is None or self._varying[0] else old.force
            injection = self._injected(time) if old is None or self._varying[1] else old.injection
            if old is None or self._varying[2]:
                self._latest = Loads(force, injection, *self._boundary.values(time))
            else:
                self._latest = replace(old, force=force, injection=injection)
        return self._latest

    def integral(self, label: str, value: Any, shape: tuple[int, ...] = ()) -> Sampled:
        """The integral of a case's value over each cell; zero if the value is None."""
        volume = self._geometry.volume
        if value is None:
            zeros = np.zeros((len(volume), *shape))
            return Sampled(lambda _: zeros, False)
        if not self._scope.is_uniform(value):
            return self._integral(partial(self._scope.sample, label, value, shapes=[shape]))
        sampled = self._scope.sample(label, value, self._geometry.centroid[:1], np.zeros(1, dtype=int), [shape])
        return Sampled(lambda time: np.multiply.outer(volume, sampled.at(time)[0]), sampled.varies)

    def _integral(self, sample: Callable[[Array, Array], Sampled]) -> Sampled:
        mesh, blocks = self._part.mesh, []
        for shape, members in mesh.blocks:
            mapping = Mapping(shape, mesh.corners(shape, members), cell_rule(shape, 3 if mesh.dim == 2 else 2))
            cells = np.repeat(members, len(mapping.rule.weights))
            blocks.append((mapping.weights, sample(mapping.points.reshape(-1, mesh.dim), cells)))
        order = np.argsort(np.concatenate([members for _, members in mesh.blocks]))
        latest: dict[float, Array] = {}

        def at(time: float) -> Array:
            if time not in latest:
                latest.clear()
                values = [(weights, sampled.at(time)) for weights, sampled in blocks]
                sums = [np.einsum("cq,cq...->c...", w, v.reshape(*w.shape, *v.shape[1:])) for w, v in values]
                latest[time] = np.concatenate(sums)[order]
            return latest[time]

        return Sampled(at, any(sampled.varies for _, sampled in blocks))

    def _injected(self, time: float) -> Array:
        injection = self._injection.at(time).copy()
        if self._rates:
            rates = np.concatenate([rate.at(time) for rate in self._rates])
            np.add.at(injection, self._hits.cell, self._hits.share * rates)
        return injection

    def _head(self) -> Array:
        """Gravity as a potential, so that a hydrostatic column is at rest on any quadrilateral too."""
        part = self._part
        head = np.zeros((*part.cell_facets.shape, part.dim))
        for side, facets in enumerate(part.cell_facets.T):
            arms = Facets(part.mesh.points, part.facet_vertices[facets]).position(self._geometry.centroid)
            head[:, side] = np.einsum("ca,cak->ck", self.fluid_weight, arms) * (facets >= 0)[:, None]
        return head
