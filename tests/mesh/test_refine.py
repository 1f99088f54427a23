"""Refinement keeps the body, its groups and its data, and the shape of its cells."""

from dataclasses import replace

import numpy as np
import pytest
from mesh.mesh_facts import (
    BLOCK,
    DATA,
    PLATE,
    SHAPE_NAMES,
    grid,
    group_sizes,
    mesh_from_arrays,
    rotation,
    surface,
    volumes,
)

from ddbiot.mesh.read import read_mesh
from ddbiot.mesh.refine import refine


@pytest.mark.parametrize("shape", SHAPE_NAMES)
def test_children_are_consecutive_and_fill_their_parent(shape):
    points, cells = grid(shape)
    mesh, _ = mesh_from_arrays(points**2, cells)
    mesh = replace(mesh, cell_data={"centre": mesh.vertex_means()})
    fine, count = refine(mesh), 2**mesh.dim
    assert len(fine.points) == 5**mesh.dim
    assert volumes(fine) == pytest.approx(np.repeat(volumes(mesh), count) / count)
    centres = fine.vertex_means().reshape(-1, count, mesh.dim).mean(axis=1)
    assert fine.cell_data["centre"] == pytest.approx(np.repeat(centres, count, axis=0))
    assert surface(fine) == pytest.approx(2 * mesh.dim)


@pytest.mark.parametrize(("name", "sizes"), [("plate-41.msh", PLATE), ("block-41-layered.msh", BLOCK)])
def test_groups_keep_their_size(name, sizes):
    fine = refine(refine(read_mesh(DATA / name)[0]))
    assert group_sizes(fine) == sizes
    assert (mesh_from_arrays(fine.points, fine.cells)[0].cells == fine.cells).all()


def test_faces_listed_in_any_order():
    mesh, _ = mesh_from_arrays(*grid("hexahedron", 1))
    groups = {"left": np.array([[0, 3, 1, 2]]), "none": np.empty((0, 4), dtype=int)}
    assert group_sizes(refine(replace(mesh, facet_groups=groups)))[1] == {"left": 1, "none": 0}


@pytest.mark.parametrize("seed", range(10))
def test_tetrahedra_do_not_degrade(seed):
    mesh, _ = mesh_from_arrays(np.random.default_rng(seed).normal(size=(4, 3)), [[0, 1, 2, 3]])
    worst = []
    for _ in range(4):
        mesh = refine(mesh)
        x = mesh.points[mesh.cells]
        worst.append((volumes(mesh) / ((x[:, None] - x[:, :, None]) ** 2).sum(axis=(1, 2, 3)) ** 1.5).min())
    assert worst[-1] >= 0.999 * worst[0] > 0


@pytest.mark.parametrize(("unit", "origin"), [(1e-3, 0), (0.3048, 0.1), (70, 6.5e6)])
def test_units_and_origin_break_no_ties(unit, origin):
    mesh, _ = mesh_from_arrays(*grid("tetrahedron"))
    other = replace(mesh, points=mesh.points @ rotation(3) * unit + origin)
    assert (refine(refine(mesh)).cells == refine(refine(other)).cells).all()
