"""What one rank will hold, in the counts that estimates of memory and time are made from."""

from dataclasses import dataclass, replace
from functools import cache
from math import prod

import numpy as np

from ddbiot.fem.cells import Cells
from ddbiot.fem.elements import Element, element
from ddbiot.fem.equations import Supports
from ddbiot.mesh.box import Box
from ddbiot.mesh.part import Part
from ddbiot.mesh.shapes import Shape
from ddbiot.multigrid.cells import needs_cell_correction
from ddbiot.multigrid.nodes import DEEP
from ddbiot.multigrid.patches import exposed_cells
from ddbiot.parallel import largest, total
from ddbiot.subdomain.plan import Plan

_LEAST_FACTORS = 12
"""Blocks for each cell in the factors of a mesh only a few cells wide. Any other has more."""
_LEAST_SEPARATED = 100_000
"""Cells on a rank. Below this, separate components would save under 0.3 GB."""
_BRICK_DENSITY = 0.37
"""Of the entries of a brick's matrices, symmetry leaves this share: 21 of 81 on a facet, and 121 of 324 in flow."""


@dataclass(frozen=True)
class Sizes:
    """Matrices are counted in blocks of one facet by one facet. The defaults are the least there can be."""

    element: Element
    cells: float
    facets: float
    vertices: float
    solid_kinds: float = 1
    fluid_kinds: float = 1
    density: float = _BRICK_DENSITY
    """The share of a block's entries that are not zero."""
    flat_cells: float = 0
    needles: float = 0
    """Cells that split a vertex of multigrid's coarse functions."""
    exposed_cells: float = 0
    """Those that multigrid's smoother gathers into patches."""
    separates_components: bool = True
    """Whether multigrid's correction on the vertices does."""
    corrects_cells: bool = False
    """Whether its cycle for flow does."""
    boundary_cells: float = 0
    factors: float = 0
    """Of the subdomains."""
    work: float = 0
    """The most that is held at once while they are factorized."""
    moved: float = 0
    """All the Schur complements on the way."""
    operations: float = 0
    """Products of two blocks in the factorization."""
    schur: float = 0
    largest_schur: float = 0
    faces: float = 0
    """The faces' own parts of the Schur complements."""

    @property
    def dim(self) -> int:
        return self.element.shape.dim

    @property
    def sides(self) -> int:
        return len(self.element.shape.facets)

    @property
    def modes(self) -> int:
        """Of one component on a facet."""
        return self.element.traces.modes

    @property
    def unknowns(self) -> float:
        """All traces and pressures."""
        return self.facets * (self.dim + 1) * self.modes + self.cells * self.element.scalar.size


def of_count(shape: Shape, degree: int, cells: float) -> Sizes:
    """From the number of cells alone. A vertex lies in 6 triangles or 24 tetrahedra, or in 4 or 8 of the others."""
    vertices = cells / (1 if not shape.is_simplex else 2 if shape.dim == 2 else 6)
    return Sizes(element(shape, degree), cells, cells * len(shape.facets) / 2, vertices, factors=_LEAST_FACTORS * cells)


def of_box(box: Box, degree: int, subdomains: int, ranks: int) -> Sizes:
    """This takes no time, however large the box. Its subdomains are taken to come from halving."""
    extent, cuts = [float(count) for count in box.bricks], [1] * box.shape.dim
    for _ in range(subdomains.bit_length() - 1):
        axis = int(np.argmax(extent))
        extent[axis], cuts[axis] = extent[axis] / 2, cuts[axis] * 2
    per_face = 2 if box.shape.name == "tetrahedron" else 1
    kept = tuple(min(count - 1, 2) for count in cuts)
    factors = _dissected(tuple(max(round(length), 1) for length in extent), kept) * per_face**2
    schur = (per_face * sum(count * prod(extent) / length for count, length in zip(kept, extent, strict=True))) ** 2
    share = prod(cuts) / ranks
    return replace(of_count(box.shape, degree, box.cell_count / ranks), factors=factors * share, schur=schur * share)


def of_part(part: Part, cells: Cells, supports: Supports) -> Sizes:
    """All but the factors, which take a plan to know. Collective."""
    home = part.subdomain[part.facet_cell[part.interface]]
    faces = np.unique(home * part.subdomains + part.across[part.interface], return_counts=True)[1].astype(float)
    interfaces = np.bincount(home, minlength=1).astype(float)
    areas = np.sort(np.linalg.norm(cells.geometry.areas, axis=2), axis=1)
    largest_element = max((each for each, _ in cells.spaces.blocks), key=lambda each: len(each.shape.facets))
    needles = np.count_nonzero((areas[:, 0] > 0) & (areas[:, 0] ** 2 < DEEP * areas[:, -3] ** 2))
    shear = cells.material.shear.mean(axis=1)
    exposed = len(exposed_cells(part.cell_facets, shear)) if largest_element.shape.is_simplex else 0
    return Sizes(
        largest_element,
        cells.count,
        len(part.across),
        len(part.mesh.points),
        cells.solid_kinds.count,
        cells.fluid_kinds.count,
        density=_BRICK_DENSITY if _are_bricks(cells) else 1.0,
        flat_cells=np.count_nonzero(areas[:, -2] > 1.2 * areas[:, -3]),  # a few more than multigrid will link
        needles=needles,
        exposed_cells=exposed,
        separates_components=_separates_components(part, cells, supports),
        corrects_cells=needs_cell_correction(part.comm, cells),
        boundary_cells=len(np.unique(part.facet_cell[part.boundary])),
        factors=_LEAST_FACTORS * cells.count,
        schur=float(interfaces @ interfaces),
        largest_schur=float(interfaces.max()) ** 2,
        faces=float(faces @ faces),
    )


def with_plan(sizes: Sizes, plan: Plan) -> Sizes:
    factors, work = plan.factor_blocks(), plan.work_blocks()
    held = zip(np.cumsum(factors), work, work[1:], strict=False)
    fronts = [(len(each.children), each.inner, each.outer) for stage in plan.stages for each in stage.batches]
    return replace(
        sizes,
        factors=sum(factors),
        work=max(done + below + above for done, below, above in held),
        moved=sum(work),
        operations=sum(count * inner * (inner**2 / 3 + inner * outer + outer**2) / 2 for count, inner, outer in fronts),
    )


def _separates_components(part: Part, cells: Cells, supports: Supports) -> bool:
    """Treating each component of the displacement on its own saves a sixth of the memory on hexahedra of degree 0.

    That costs a body in a box of supports a tenth more iterations, but one that can bend three times as many.
    """
    spaces, facets = cells.spaces, supports.facets
    areas = np.linalg.norm(cells.geometry.areas[part.facet_cell[facets], part.facet_side[facets]], axis=1)
    is_held = supports.on(spaces.traces.of("mechanics")).any(axis=(1, 2))
    held, surface = total(part.comm, [areas[is_held].sum(), areas.sum()])
    is_large = largest(part.comm, cells.count) > _LEAST_SEPARATED
    return bool(spaces.blocks[0][0].is_brick and is_large and held >= surface / 2)


def _are_bricks(cells: Cells) -> bool:
    """Whether all cells, and their materials, are symmetric about planes across the axes."""
    spaces, material, areas = cells.spaces, cells.material, np.abs(cells.geometry.areas)
    is_aligned = spaces.sides == 2 * spaces.dim and np.array_equal(areas.max(axis=2), areas.sum(axis=2))
    is_plain = material.stiffness is None and material.shear.shape[1] == 1 and spaces.mesh.bulge is None
    return is_aligned and is_plain and not (material.permeability * (1 - np.eye(spaces.dim))).any()


@cache
def _dissected(extent: tuple[int, ...], kept: tuple[int, ...]) -> float:
    """Blocks in the factors of a box of bricks with 0, 1 or 2 sides kept along each axis."""
    bricks = prod(extent)
    if bricks == 1:
        return 0.0
    axis = extent.index(max(extent))
    inner = bricks / extent[axis]
    outer = sum(count * bricks / length for count, length in zip(kept, extent, strict=True))
    halves = zip(
        (extent[axis] // 2, (extent[axis] + 1) // 2), (1 + (kept[axis] > 0), 1 + (kept[axis] > 1)), strict=True
    )
    return inner * (inner + outer) + sum(
        _dissected((*extent[:axis], length, *extent[axis + 1 :]), (*kept[:axis], sides, *kept[axis + 1 :]))
        for length, sides in halves
    )
