"""The five-field forms on single cells, inverted with the traces as data.

Stress coefficients are ordered (facet, row, k) and flux coefficients (facet, k), like the traces
of displacement and pressure that they are dual to.
"""

from typing import NamedTuple

import numpy as np

from ddbiot.arrays import Array
from ddbiot.fem.mapping import Mapping, cell_rule
from ddbiot.mesh.shapes import Shape


class Condensed(NamedTuple):
    """What a batch of cells does with unit shear modulus, one leading axis for the cell."""

    stiffness: Array
    """Stress from displacement traces, without the part λ (div u) I."""
    motion: Array
    """Displacement from its traces. Minus its transpose gives the stress from a body force."""
    sag: Array
    """Displacement from a body force, with the traces held."""
    conductance: Array
    """The inverse of the flux mass matrix (K⁻¹ z, q)."""
    integrals: Array
    """∫ φ, as (component, function)."""


def condense(shape: Shape, corners: Array, frames: Array, lame_ratio: Array, mobility: Array) -> Condensed:
    """Eliminate (σ, u, γ) and z from cells with λ / μ = `lame_ratio` and the given mobility tensors."""
    mapping = Mapping(shape, corners, cell_rule(shape, 2 if shape.is_simplex else 3))
    basis = mapping.basis(frames)
    count, points, dim, size = basis.shape
    weighted = basis * mapping.weights[:, :, None, None]
    products = weighted.reshape(count, points, -1).swapaxes(1, 2) @ basis.reshape(count, points, -1)
    products = products.reshape(count, dim, size, dim, size)  # ∫ φ_i,a φ_j,b as (a, i, b, j)
    integrals = weighted.sum(axis=1)
    conductance = np.linalg.inv(np.einsum("cab,caibj->cij", np.linalg.inv(mobility), products))
    stiffness, motion, sag = _invert_elasticity(products, integrals, mapping.weights.sum(axis=1), lame_ratio)
    return Condensed(stiffness, motion, sag, (conductance + conductance.swapaxes(1, 2)) / 2, integrals)


def _invert_elasticity(products: Array, integrals: Array, volume: Array, ratio: Array) -> list[Array]:
    """Invert (Aσ, τ) + (u, div τ) + (γ, τ), (div σ, v), (σ, ξ).

    The constant isotropic stress decouples from all others. It gets the compliance that it has at
    λ = 0, which keeps the matrix well conditioned as ν → 1/2; the caller adds λ (div u) I.
    """
    count, dim, size = integrals.shape
    stresses = dim * size
    weight = (ratio / (2 + dim * ratio))[:, None, None]
    trace = integrals.reshape(count, 1, stresses)
    mean_part = trace.swapaxes(1, 2) * trace / volume[:, None, None]
    compliance = -weight * (products.reshape(count, stresses, stresses) - mean_part)
    mass = np.einsum("caiaj->cij", products)
    for row in range(0, stresses, size):
        compliance[:, row : row + size, row : row + size] += mass

    length = volume[:, None, None] ** (1 / dim)
    planes = list(zip(*np.triu_indices(dim, 1), strict=True))
    constraints = np.zeros((count, dim + len(planes), dim, size))
    constraints[:, :dim, :, ::dim] = np.eye(dim)[:, :, None]
    for number, (i, j) in enumerate(planes, start=dim):
        constraints[:, number, i] = integrals[:, j] / length[:, 0]
        constraints[:, number, j] = -integrals[:, i] / length[:, 0]

    unit = length ** (dim - 2)
    saddle = np.zeros((count, *[stresses + constraints.shape[1]] * 2))
    saddle[:, :stresses, :stresses] = compliance * (unit / 2)
    saddle[:, stresses:, :stresses] = constraints.reshape(count, -1, stresses)
    saddle[:, :stresses, stresses:] = saddle[:, stresses:, :stresses].swapaxes(1, 2)
    inverse = np.linalg.inv(saddle)
    inverse = (inverse + inverse.swapaxes(1, 2)) / 2

    by_facet = np.arange(stresses).reshape(dim, -1, dim).swapaxes(0, 1).ravel()
    motion = inverse[:, stresses : stresses + dim]
    stiffness = inverse[:, by_facet[:, None], by_facet] * unit
    return [stiffness, motion[:, :, by_facet], -motion[:, :, stresses : stresses + dim] / unit]
