"""A case made concrete on one rank: checked in full, with nothing factorized yet."""

import logging
from functools import cached_property
from math import ceil

import numpy as np

from ddbiot.arrays import Array
from ddbiot.case.case import Case
from ddbiot.errors import InputError
from ddbiot.fem.cells import Cells
from ddbiot.fem.facets import Facets
from ddbiot.fem.geometry import Geometry
from ddbiot.fem.spaces import Spaces
from ddbiot.mesh.shapes import SHAPES
from ddbiot.model.axis import settle_on_axis
from ddbiot.model.boundary import Boundary
from ddbiot.model.domain import build_part
from ddbiot.model.free_bodies import FreeBodies
from ddbiot.model.held import HeldCells
from ddbiot.model.initial_stress import check_k0, check_stress
from ddbiot.model.loads import Loading, Loads
from ddbiot.model.manufactured import Manufactured
from ddbiot.model.materials import MaterialSampler
from ddbiot.model.method import choose_method
from ddbiot.model.pockets import Pockets
from ddbiot.model.probe_sites import ProbeSites
from ddbiot.model.scope import Scope
from ddbiot.model.selection import facets_of
from ddbiot.model.timegrid import Span, TimeGrid
from ddbiot.model.water_advice import check_water
from ddbiot.model.wells.wells import Wells
from ddbiot.model.zones import find_regions, find_zones
from ddbiot.parallel import Comm, agreed, largest, total
from ddbiot.subdomain.plan import Plan

log = logging.getLogger("ddbiot")

_TRIED_STEPS = 20
"""So many cost little beside a run, and find any imbalance that lasts."""


class Problem:
    """Building one is collective, and raises the same `InputError` on every rank."""

    def __init__(self, case: Case, comm: Comm) -> None:
        self.case, self.comm, self.tables = case, comm, case._tables
        self.warnings: list[str] = []
        self._has_water_moved = False
        with case._named_errors():
            self._build()

    @cached_property
    def plan(self) -> Plan:
        """The order in which the subdomains are factorized."""
        part = self.part
        return Plan(self.geometry.centroid, part.subdomain - part.subdomain[0], part.cell_facets, part.interface)

    def facets(self, which: Array) -> Facets:
        """The geometry of some of this rank's facets."""
        return facets_of(self.part, self.spaces, which)

    def resting_loads(self) -> Loads:
        """Those that a body has borne since long before t = 0: its body forces, and its standing water."""
        loads = self.initial_loads.without_boundary()
        loads.natural[: len(self.part.boundary)] = self.boundary.water.loads(0.0)[1]
        return loads

    def follow_water(self, span: Span) -> bool:
        """Collective. Whether standing water has covered or uncovered facets, so that the equations have changed."""
        if not self.boundary.follow_water(span):
            return False
        if not self._has_water_moved:
            self._has_water_moved = True
            self.notice("the water line has passed some facets; those above it are sealed, and those below drained")
        self._find_pockets()
        self.pockets.check_storage()
        return True

    def notice(self, text: str) -> None:
        if self.comm.rank == 0:
            log.info("note: %s", text)

    def warn(self, text: str) -> None:
        self.warnings.append(text)
        if self.comm.rank == 0:
            log.warning("warning: %s", text)

    def _build(self) -> None:
        tables, comm, folder = self.tables, self.comm, self.case._folder
        self.grid = TimeGrid(tables.time, tables.output.times)
        self.part = part = build_part(comm, tables.mesh, tables.solver, folder, self.notice)
        if tables.mesh.axisymmetric:
            settle_on_axis(part)
        names = set().union(*comm.allgather({shape.name for shape, _ in part.mesh.blocks}))
        shapes = [SHAPES[name] for name in sorted(names)]
        self.spaces = spaces = Spaces(part.mesh, tables.mesh.degree, tables.mesh.axisymmetric, shapes)
        self.geometry = geometry = Geometry(spaces)
        if largest(comm, not (np.isfinite(geometry.volume) & (geometry.volume > 0)).all()):
            raise InputError("mesh: some cells have no volume in double precision; check size, origin and perturb")
        self.scope = scope = Scope(part, self.case._names, tables.fields, folder, tables.mesh.file, self.warn)
        self.regions = find_regions(tables, part, scope, geometry.centroid)
        with agreed(comm):
            zones = find_zones(tables, self.regions, geometry.centroid)
            sampler = MaterialSampler(tables, zones, scope)
            self.material = material = sampler.at_centroids(geometry.centroid)
            within_cells = sampler.within_cells(spaces, material)
        gravity = self._gravity()
        with agreed(comm):
            self.exact = (
                None
                if tables.exact is None
                else Manufactured(tables.exact, zones, scope, gravity, spaces.is_axisymmetric)
            )
        self.held = HeldCells(comm, tables, self.regions, within_cells, spaces, geometry, scope)
        self.boundary = boundary = Boundary(tables, part, spaces, scope, self.held, material.fluid_density, self.warn)
        with agreed(comm):
            self.cells = Cells(spaces, geometry, within_cells, boundary.drainage.barriers)
        self.wells = Wells(tables.well, part, scope, self.cells, material, boundary)
        self.free = FreeBodies(part, self.cells, boundary, self.warn)
        self._find_pockets()
        self.probes = ProbeSites(tables, part, spaces, scope, self.regions, geometry.centroid, self.warn)

        self.method = choose_method(tables, part, self.cells, self.boundary.supports, self.grid, lambda: self.plan)
        if self.method.name == "multigrid":
            vars(self).pop("plan", None)  # in case the choice took one
            self.cells.is_lean = self.method.is_lean
        self.loading = Loading(tables, part, scope, self.cells, material, boundary, self.wells, gravity, self.exact)
        self.initial_loads = self.loading.at(0.0)
        if self.free.count:
            self._free_the_bodies()
        if tables.initial.state == "steady":
            self.pockets.check_steady(self.initial_loads, tables.initial.pressure is not None, self.warn)
        self.pockets.check_storage()
        with agreed(comm):
            label, table = ("initial", tables.initial) if tables.exact is None else ("exact", tables.exact)
            moments = self.loading.moments(f"{label}.pressure", table.pressure).at(0.0)
            self.initial_pressure = moments / geometry.volume[:, None]
            stress = tables.initial.stress
            self.initial_stress = [] if stress is None else check_stress(stress, spaces, scope, self.warn)
            """At the points of the forms, until the run has started."""
            self.k0 = [] if tables.initial.k0 is None else check_k0(tables.initial.k0, spaces, scope)
        check_water(
            comm,
            tables,
            boundary,
            self.initial_loads,
            self.initial_pressure[part.facet_cell[part.boundary], 0],
            self.warn,
        )

        facets = len(part.across) - len(part.interface) / 2
        self.unknowns = int(total(comm, facets * spaces.traces.width + spaces.cell_unknowns()))
        """Of the five fields, before hybridization."""

    def _find_pockets(self) -> None:
        self.pockets = Pockets(self.part, self.cells, self.boundary, self.wells)
        self.is_confined = self.pockets.is_stiff & bool(self.boundary.plate_motions)
        """Cells whose pressure might be undetermined while the plates are held still."""

    def _free_the_bodies(self) -> None:
        """Each step checks its own loads. A few are tried here, so that most imbalances are named before solving."""
        free, initial = self.free, self.tables.initial
        free.check(self.initial_loads, "at t = 0 its loads")
        stride = ceil(self.grid.count / _TRIED_STEPS) or 1
        start = 0.0
        for number, (time, length) in enumerate(self.grid.after(0.0) if self.loading.varies else []):
            if number % stride == 0:
                free.check(self.loading.at(Span(start, time, length)), f"at t = {time:g} its loads")
            start = time
        if initial.state == "undrained" and not initial.is_stressed:
            free.check(self.resting_loads(), "before an undrained start, its body forces and standing water alone")
        self.boundary.supports = free.pinned(self.boundary.supports)
        self.notice(free.describe())

    def _gravity(self) -> Array:
        given, dim = self.tables.source.gravity, self.part.dim
        gravity = np.zeros(dim) if given is None else np.array(given)
        if len(gravity) != dim:
            raise InputError(f"source.gravity: the mesh is {dim}D, so give {dim} values, not {len(gravity)}")
        if self.spaces.is_axisymmetric and gravity[0]:
            raise InputError("source.gravity: in axisymmetry it must act along the axis, which is y")
        tables = [self.tables.material, *self.tables.region.values()]
        missing = [key for key in ("density", "fluid_density") if all(getattr(table, key) is None for table in tables)]
        if gravity.any() and len(missing) == 2:
            raise InputError(
                "source.gravity: there is nothing for it to pull on; give material.density and fluid_density"
            )
        if gravity.any() and missing:
            self.warn(f"there is gravity, but no material.{missing[0]}, so that is taken as zero")
        return gravity
