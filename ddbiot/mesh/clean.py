"""Turns the elements of a file into a checked mesh."""

import numpy as np

from ddbiot.arrays import Array
from ddbiot.errors import InputError
from ddbiot.mesh.checks import Naming, check_conforming
from ddbiot.mesh.elements import CORNERS, DIMENSIONS, Elements, Kind, match_facets
from ddbiot.mesh.mesh import Mesh
from ddbiot.mesh.orient import orient, rounding, warped
from ddbiot.mesh.split import rank_vertices, split_cells, split_facets

_LARGEST = 1e50
_PLANAR = 1e-6  # how much z may vary in a 2D mesh, as a part of its extent


def clean(elements: Elements) -> tuple[Mesh, list[str]]:
    """The mesh of the elements of the highest dimension, and notices of what was changed or left out."""
    notices = list(elements.notices)
    dims = DIMENSIONS[elements.kinds]
    dim = int(dims.max(initial=0))
    if dim < 2:
        raise InputError(
            "there are no 2D or 3D cells; Gmsh saves only what is in a physical group once there is one, "
            "so add a Physical Surface or Physical Volume, and mesh with `gmsh -2` or `gmsh -3`"
        )
    chosen = np.flatnonzero(dims == dim)
    kinds = elements.kinds[chosen]
    points, renumber = _used_points(elements, chosen)
    cells = renumber[elements.corners[chosen, : CORNERS[kinds].max()]]
    if elements.high_order:
        notices.append("cells of second or higher order are reduced to their corners, with straight edges")

    numbers, parents = elements.numbers[chosen], np.arange(len(cells))
    if dim == 2 and points.shape[1] == 3:
        points = _flatten(points)
    name = Naming(points, cells, numbers, parents)

    # Every check sees the mesh in a box of unit size, whatever its unit and origin.
    extent = max(float(np.ptp(points, axis=0).max()), 1 / _LARGEST)
    origin = points.min(axis=0)
    unit = (points - origin) / extent
    noise, rounded_by = 1e-15 * float(abs(points).max()) / extent, rounding(points) / extent
    cells, flat, bent = orient(unit, kinds, cells, noise)
    name.refuse(flat, "is degenerate (flat, or with a flat corner)", "move its nodes apart, or mesh again")
    name.refuse(bent, "is not convex, or is twisted", "check the order of its nodes, or use simplices there")

    ranks = None
    if dim == 3 and (reason := _reason_to_split(unit, kinds, cells, rounded_by)):
        ranks = rank_vertices(unit)
        tetrahedra, parents, centred = split_cells(unit, kinds, cells, ranks)
        points = np.concatenate([points, Mesh(points, cells[centred]).vertex_means()])
        unit, name = (points - origin) / extent, Naming(points, cells, numbers, parents)
        cells, flat, _ = orient(unit, np.full(len(parents), Kind.TETRAHEDRON), tetrahedra, noise)
        inverted = (cells != tetrahedra).any(axis=1)
        name.refuse(flat | inverted, "is too warped to split into tetrahedra", "mesh that part more finely")
        notices.append(f"{reason}, so the {len(chosen)} cells are split into {len(cells)} tetrahedra")

    facets = Mesh(unit, cells).facet_vertices()
    check_conforming(Mesh(unit, cells), facets, name, rounded_by)
    rows = chosen[parents]
    mesh = Mesh(
        points,
        cells,
        _cell_groups(elements, dims == dim, rows),
        _facet_groups(elements, dim, renumber, facets.reshape(-1, facets.shape[2]), ranks, notices),
        _cell_data(elements, rows, notices),
    )
    return mesh, notices


def _used_points(elements: Elements, chosen: Array) -> tuple[Array, Array]:
    """The points that are corners of the cells, and the new number of each old one, or -1."""
    used = np.zeros(len(elements.points) + 1, dtype=bool)  # the extra entry takes the padding
    used[elements.corners[chosen]] = True
    used[-1] = False
    all_points = np.asarray(elements.points, dtype=float)
    bad = np.append(~(abs(all_points) < _LARGEST).all(axis=1), False) & used
    if bad.any():
        cell = chosen[bad[elements.corners[chosen]].any(axis=1).argmax()]
        raise InputError(
            f"cell {elements.numbers[cell]} has a node whose coordinates are not finite, or are beyond "
            f"{_LARGEST:g}; correct them"
        )
    if all_points.shape[1] < DIMENSIONS[elements.kinds[chosen[0]]]:
        raise InputError("the cells are 3D, but the nodes have only two coordinates; add the third")
    return all_points[used[:-1]], np.where(used, np.cumsum(used) - 1, -1)


def _flatten(points: Array) -> Array:
    """Drop the constant z of a 2D mesh."""
    extents, z = np.ptp(points, axis=0), points[:, 2]
    if extents[2] > _PLANAR * extents.max() + 1e-14 * abs(z).max():
        raise InputError(
            f"there are only surface cells, and they are not in a plane of constant z (z runs from "
            f"{z.min():.9g} to {z.max():.9g}); for a 2D case draw the mesh in the x-y plane; for a 3D case "
            "mesh the volume (in Gmsh: add a Physical Volume, and run `gmsh -3`)"
        )
    return points[:, :2].copy()


def _reason_to_split(points: Array, kinds: Array, cells: Array, rounded_by: float) -> str:
    if (kinds == Kind.TETRAHEDRON).all():
        return ""
    if (kinds == Kind.HEXAHEDRON).all():
        count = warped(points, cells, rounded_by).sum()
        return f"hexahedra must be parallelepipeds, and {count} of them are not" if count else ""
    if np.isin(kinds, [Kind.PRISM, Kind.PYRAMID]).any():
        return "the mesh has prisms or pyramids"
    return "the mesh mixes hexahedra and tetrahedra"


def _cell_groups(elements: Elements, is_cell: Array, rows: Array) -> dict[str, Array]:
    """Masks over the mesh's cells, each of which comes from the element in `rows`."""
    return {
        name: np.bincount(members, minlength=len(is_cell))[rows] > 0
        for name, members in _groups_among(elements, is_cell).items()
    }


def _groups_among(elements: Elements, wanted: Array) -> dict[str, Array]:
    """The members that are `wanted`, for each name that has some."""
    pieces: dict[str, list[Array]] = {}
    for name, members in elements.groups:
        if wanted[members].any():
            pieces.setdefault(name, []).append(members[wanted[members]])
    return {name: np.concatenate(found) for name, found in pieces.items()}


def _facet_groups(
    elements: Elements, dim: int, renumber: Array, facets: Array, ranks: Array | None, notices: list[str]
) -> dict[str, Array]:
    """Each group's facets, once each, as rows of `facets`. With `ranks`, faces are split like the cells."""
    dims = DIMENSIONS[elements.kinds]
    usable = {name for name, members in elements.groups if (dims[members] >= dim - 1).any()}
    if low := [f"'{name}'" for name in _groups_among(elements, dims < dim - 1) if name not in usable]:
        notices.append(f"groups of points{' or lines' * (dim == 3)} are not used: {_some(low)}")

    listed, strays = {}, []
    for name, members in _groups_among(elements, dims == dim - 1).items():
        corners = elements.corners[members, : 2 * dim - 2]
        attached = ((renumber[corners] >= 0) == (corners >= 0)).all(axis=1)
        rows = renumber[corners[attached]]
        listed[name] = rows if ranks is None else split_facets(rows, ranks)
        if not attached.all():
            strays.append(name)
    if not listed:
        return {}

    groups = {}
    found = match_facets(np.concatenate(list(listed.values())), facets)
    ends = np.cumsum([len(rows) for rows in listed.values()])
    for name, matches in zip(listed, np.split(found, ends[:-1]), strict=True):
        if (matches >= 0).any():
            groups[name] = facets[np.unique(matches[matches >= 0])]
        if (matches < 0).any() and name not in strays:
            strays.append(name)
    if strays:
        names = _some([f"'{name}'" for name in strays])
        notices.append(f"elements that are not facets of any cell are left out of {names}")
    return groups


def _cell_data(elements: Elements, rows: Array, notices: list[str]) -> dict[str, Array]:
    data = {}
    for name, everywhere in elements.data.items():
        values = everywhere[rows]
        missing = np.isnan(values).reshape(len(rows), -1).any(axis=1)
        if not missing.all():
            data[name] = values
        if missing.any():
            notices.append(f"cell data '{name}' has no value on {missing.sum()} of the {len(rows)} cells")
    return data


def _some(names: list[str]) -> str:
    return ", ".join(names[:10]) + (", ..." if len(names) > 10 else "")
