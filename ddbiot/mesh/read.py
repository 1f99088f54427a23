"""Meshes from files and from arrays, cleaned and checked."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ddbiot.errors import InputError
from ddbiot.mesh.abaqus import read_abaqus
from ddbiot.mesh.clean import clean
from ddbiot.mesh.elements import Elements, Kind
from ddbiot.mesh.foreign import FORMATS, read_foreign
from ddbiot.mesh.gmsh import is_gmsh, read_gmsh
from ddbiot.mesh.mesh import Mesh
from ddbiot.text import read_bytes

_KIND_OF_WIDTH = {
    2: {3: Kind.TRIANGLE, 4: Kind.QUADRILATERAL},
    3: {3: Kind.TRIANGLE, 4: Kind.TETRAHEDRON, 5: Kind.PYRAMID, 6: Kind.PRISM, 8: Kind.HEXAHEDRON},
}


def read_mesh(path: Path, scale: float = 1.0) -> tuple[Mesh, list[str]]:
    """The mesh in a file, with its coordinates multiplied by `scale`, and notices for the user.

    Cells keep the file's order. Errors and notices name the file, and give positions in its own unit.
    """
    path = Path(path)
    if not 1e-30 <= scale <= 1e30:
        raise InputError(f"{path}: the scale must be a number between 1e-30 and 1e30, not {scale:g}")
    data = read_bytes(path)
    try:
        mesh, notices = clean(_read_elements(path, data))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return replace(mesh, points=mesh.points * scale), [f"{path}: {notice}" for notice in notices]


def _read_elements(path: Path, data: bytes) -> Elements:
    suffix = path.suffix.lower()
    if not data:
        raise InputError("the file is empty; export the mesh again")
    if is_gmsh(data) or suffix == ".msh":
        return read_gmsh(data)
    if suffix == ".inp":
        return read_abaqus(data)
    if suffix in FORMATS:
        return read_foreign(path, data)
    if suffix == ".geo":
        raise InputError("this is a geometry, not a mesh; run `gmsh -2` or `gmsh -3` on it, and name the .msh")
    raise InputError("the suffix is not that of a known mesh format: .msh, .inp, " + ", ".join(FORMATS))


def mesh_from_arrays(points: ArrayLike, cells: ArrayLike) -> tuple[Mesh, list[str]]:
    """A mesh from a row of coordinates per point and a row of point numbers per cell, counted from 0.

    The width of a row tells the shape, and -1 pads the shorter rows of a mixed mesh. Rows of four are
    quadrilaterals if z is absent or constant, and tetrahedra otherwise.
    """
    try:
        return clean(_array_elements(points, cells))
    except InputError as error:
        raise InputError(f"the mesh arrays: {error}") from None


def _array_elements(points: ArrayLike, cells: ArrayLike) -> Elements:
    try:
        coordinates, rows = np.asarray(points), np.asarray(cells)
    except (TypeError, ValueError):
        raise InputError("every row must have the same length; pad a shorter cell with -1") from None
    if coordinates.dtype.kind not in "fiu" or coordinates.shape[1:] not in ((2,), (3,)) or not coordinates.size:
        raise InputError(f"points must be numbers in two or three columns, not of shape {coordinates.shape}")
    if rows.dtype.kind not in "iu" or rows.ndim != 2 or not rows.size:
        raise InputError(f"cells must be a table of integers, not {rows.dtype} of shape {rows.shape}")
    rows = rows.astype(np.int64)
    dim = 2 if (coordinates[:, 2:] == coordinates[:1, 2:]).all() else 3
    widths = np.where(rows != -1, np.arange(1, rows.shape[1] + 1), 0).max(axis=1)
    kinds = np.full(len(rows), -1)
    for width, kind in _KIND_OF_WIDTH[dim].items():
        kinds[widths == width] = kind
    unknown = (kinds < 0) | ((dim == 3) & (widths == 3) & (widths.max() > 3))
    if unknown.any():
        cell = unknown.argmax()
        raise InputError(f"cell {cell} has {widths[cell]} points; give 3 or 4 in 2D, and 4, 5, 6 or 8 in 3D")
    numbers = np.arange(len(rows))
    outside = (np.arange(rows.shape[1]) < widths[:, None]) & ((rows < 0) | (rows >= len(coordinates)))
    if outside.any():
        cell, corner = np.argwhere(outside)[0]
        raise InputError(
            f"cell {cell} uses point {rows[cell, corner]}; number the points from 0 to {len(coordinates) - 1}"
        )
    return Elements(coordinates, kinds, rows, numbers)
