"""Which hexahedra are kept, and that the others split into a conforming mesh of the same body."""

import meshio
import numpy as np
import pytest
from mesh.mesh_facts import grid, mesh_from_arrays, rotation, surface, volumes

from ddbiot.mesh.read import read_mesh


@pytest.mark.parametrize(
    "save",
    [np.asarray, np.float32, np.vectorize(lambda x: float(f"{x:.6g}")), lambda x: np.round(50 * x + 6e6, 3)],
    ids=["double", "single", "six digits", "utm millimetres"],
)
def test_rounded_parallelepipeds_are_kept(save):
    points, cells = grid("hexahedron", 7)
    mesh, notices = mesh_from_arrays(save(points @ (rotation(3) + 0.2)), cells)
    assert mesh.cells.shape == (343, 8) and not notices


@pytest.mark.parametrize("amount", [1e-4, 0.1, 0.25])
@pytest.mark.parametrize("seed", range(4))
def test_distorted_hexahedra_in_any_numbering(amount, seed):
    random = np.random.default_rng(seed)
    points, cells = grid("hexahedron", 4)
    points += (points % 1 > 0) * random.uniform(-amount, amount, points.shape) / 4
    order = random.permutation(len(points))
    mesh, notices = mesh_from_arrays(points[order], np.argsort(order)[cells])
    assert "split into" in notices[0]
    assert (volumes(mesh) > 0).all() and volumes(mesh).sum() == pytest.approx(1)
    assert surface(mesh) == pytest.approx(6)


def test_thin_folded_layers():
    points, cells = grid("hexahedron", 4)
    points[:, 2] = 1e-4 * points[:, 2] + 0.2 * np.sin(3 * points[:, 0]) * np.cos(4 * points[:, 1])
    order = np.random.default_rng(0).permutation(len(points))
    mesh, _ = mesh_from_arrays(points[order], np.argsort(order)[cells])
    assert len(mesh.cells) == 6 * len(cells) and volumes(mesh).sum() == pytest.approx(1e-4)


def test_data_is_carried_in_the_order_of_the_file(tmp_path):
    points, cells = grid("hexahedron")
    points[13] += 0.1
    data = {"k": [np.arange(8.0)]}
    meshio.write_points_cells(tmp_path / "a.vtu", points, [("hexahedron", cells)], cell_data=data)
    mesh, _ = read_mesh(tmp_path / "a.vtu")
    parents = mesh.cell_data["k"].astype(int)
    assert parents.tolist() == np.repeat(range(8), 6).tolist()
    assert (mesh.cells[:, :, None] == cells[parents][:, None]).any(axis=2).all()
