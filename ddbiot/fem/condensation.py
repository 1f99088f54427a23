"""Eliminating the fields inside cells, with the traces and the cell's pressure as data.

The results are matrices (cell, output, input), named by the pair. Coefficients are flattened from (side, row, mode)
on facets, and from (mode, row) inside.
"""

from typing import TypeAlias

import numpy as np

from ddbiot.arrays import Array
from ddbiot.fem import forms
from ddbiot.fem.bases import Bases
from ddbiot.fem.facets import rigid_motions
from ddbiot.fem.material import Material

Responses: TypeAlias = dict[tuple[str, str], Array]

_NEGLIGIBLE = 1e-14
"""A share of a matrix's largest entry that only rounding gives."""


def condense_solid(bases: Bases, material: Material, is_prestressed: bool = False) -> Responses:
    """Solve the first three equations of `forms` for σ, u and γ; if asked, also for the load of `prestress`."""
    spaces, element, dx, w = bases.batch.spaces, bases.batch.element, bases.dx, bases.scalar
    dim, size = spaces.dim, spaces.stress_dim
    sigma, div_sigma = bases.tensor()
    a = material.compliance(size)
    alpha_w = w[..., None, None] * material.coupling()[:, None, :, :size, :size]

    stress_stress = forms.compliance(sigma, sigma, a, dx)
    stress_pressure = forms.compliance(sigma, alpha_w, a, dx)
    skeleton_storage = forms.compliance(alpha_w, alpha_w, a, dx)
    momentum = forms.momentum(w, div_sigma, dx)
    symmetry = forms.symmetry(bases.rotation, sigma, spaces.planes, dx)

    stresses, moves, modes = sigma.shape[1], momentum.shape[1], w.shape[1]
    traces = len(element.shape.facets) * dim * element.traces.modes
    extra = {"prestress": dx.shape[1] * size**2} if is_prestressed else {}
    inputs = _runs(traces=traces, pressure=modes, force=moves, **extra)
    outputs = _runs(
        facets=traces,
        interior=dim * element.vector.interior,
        hoop=modes * spaces.is_axisymmetric,
        displacement=moves,
        rotation=symmetry.shape[1],
    )
    loads = np.zeros((len(dx), outputs["rotation"].stop, inputs["force"].stop + sum(extra.values())))
    loads[:, outputs["facets"], inputs["traces"]] = np.eye(traces)
    loads[:, :stresses, inputs["pressure"]] = -stress_pressure
    loads[:, outputs["displacement"], inputs["force"]] = -np.eye(moves)
    if is_prestressed:
        loads[:, :stresses, inputs["prestress"]] = forms.prestress(sigma, a, dx)

    mean_sigma = _mean(sigma, dx)
    volume = dx.sum(axis=1)
    dilatation = np.einsum("cnii->cn", mean_sigma) * np.sqrt(volume / (2 * size * material.shear.mean(axis=1)))[:, None]
    solution = _solve_saddle(stress_stress, np.concatenate([momentum, symmetry], axis=1), loads, dilatation)

    stress = solution[:, :stresses]
    answers = {name: solution[:, run] for name, run in outputs.items()}
    answers["swelling"] = stress_pressure.swapaxes(1, 2) @ stress
    answers["swelling"][:, :, inputs["pressure"]] += skeleton_storage
    answers["mean"] = _mean_stress(bases, material, sigma, mean_sigma, stress, inputs["pressure"])
    identity = np.broadcast_to(np.eye(size), alpha_w[:, :1].shape)
    answers["dilatation"] = forms.compliance(sigma, identity, a, dx).swapaxes(1, 2) @ stress / volume[:, None, None]
    answers["dilatation"][:, :, inputs["pressure"]] += (
        forms.compliance(identity, alpha_w, a, dx) / volume[:, None, None]
    )
    if is_prestressed:
        answers["swelling"][:, :, inputs["prestress"]] -= forms.prestress(alpha_w, a, dx)
        answers["dilatation"][:, :, inputs["prestress"]] -= forms.prestress(identity, a, dx) / volume[:, None, None]
    responses = {(output, name): answers[output][:, :, run] for output in answers for name, run in inputs.items()}

    coupling = _without_rounding(-responses["facets", "pressure"])
    mean_coupling = _mean(w[..., None, None] * material.coupling()[:, None], dx)
    positions = bases.batch.position_traces()
    positions[..., 0] -= positions[:, :1, :, 0].copy()
    turning = rigid_motions(spaces, positions)[..., len(spaces.translations) :]
    turning = turning.reshape(len(dx), traces, -1)
    return responses | {
        ("facets", "traces"): _symmetric(responses["facets", "traces"]),
        ("facets", "pressure"): -coupling,
        ("swelling", "traces"): coupling.swapaxes(1, 2),
        ("swelling", "pressure"): _symmetric(responses["swelling", "pressure"]),
        ("skeleton_storage", "pressure"): skeleton_storage,
        ("mean_coupling", "pressure"): mean_coupling.reshape(len(dx), modes, 9).swapaxes(1, 2),
        ("turning", "angles"): turning,
        ("displacement", "angles"): responses["displacement", "traces"] @ turning,
        ("angles", "traces"): responses["rotation", "traces"][:, : turning.shape[2]],
        ("shift", "traces"): responses["displacement", "traces"][:, :dim],
    }


def condense_fluid(bases: Bases, mobility: Array, barriers: tuple[Array, Array] | None = None) -> Responses:
    """Solve Darcy's law for z. `barriers` are the closed sides, and the resistance on the others' functions."""
    element, dx = bases.batch.element, bases.dx
    q, div_q = bases.vector()
    outflow = forms.outflow(bases.scalar, div_q, dx)
    traces = element.vector.size - element.vector.interior
    # By the duality of the basis, a cell's net outflow is exactly the sum of its facets' first coefficients.
    outflow[:, 0] = 0
    outflow[:, 0, : traces : element.traces.modes] = 1

    darcy = forms.darcy(q, mobility, dx)
    conductance = _symmetric(np.linalg.inv(darcy) if barriers is None else _invert_hindered(darcy, *barriers))
    responses = {}
    for name, flux in {"traces": -conductance[:, :, :traces], "pressure": conductance @ outflow.swapaxes(1, 2)}.items():
        responses["facets", name], responses["interior", name] = flux[:, :traces], flux[:, traces:]
        responses["outflow", name] = outflow @ flux
        responses["mean", name] = _mean(q, dx).swapaxes(1, 2) @ flux
        if barriers is not None:  # the traces that would give this flux without them
            pushed = outflow.swapaxes(1, 2)[:, :traces] if name == "pressure" else 0
            responses["own_traces", name] = pushed - darcy[:, :traces] @ flux
    return responses


def _invert_hindered(darcy: Array, is_closed: Array, resistance: Array) -> Array:
    """The inverse of Darcy's form with the sides' resistance, on the functions that are not on a closed side."""
    traces = resistance.shape[1]
    is_open = np.ones(darcy.shape[:2], dtype=bool)
    is_open[:, :traces] = ~is_closed.repeat(traces // is_closed.shape[1], axis=1)
    hindered = darcy.copy()
    hindered[:, :traces, :traces] += resistance
    # Scaled to a unit diagonal, since a sheet may resist far more than the cell.
    scale = is_open / np.sqrt(np.einsum("cii->ci", hindered))
    scales = scale[:, :, None] * scale[:, None]
    return np.linalg.inv(hindered * scales + np.eye(len(is_open.T)) * ~is_open[:, None]) * scales


def _solve_saddle(compliance: Array, constraints: Array, loads: Array, dilatation: Array) -> Array:
    """Solve [A, Cᵀ; C, 0] x = loads, without losing digits as ν → 1/2.

    A then vanishes on the isotropic stress. So A + d dᵀ is inverted instead, where d·σ is the mean of tr σ, scaled to
    give the compliance that this stress has at λ = 0. The Sherman-Morrison formula takes d dᵀ away again.
    """
    count, stresses = dilatation.shape
    saddle = np.zeros((count, loads.shape[1], loads.shape[1]))
    saddle[:, :stresses, :stresses] = compliance + dilatation[:, :, None] * dilatation[:, None]
    saddle[:, stresses:, :stresses], saddle[:, :stresses, stresses:] = constraints, constraints.swapaxes(1, 2)
    scale = np.einsum("cii->ci", saddle)[:, :stresses] ** -0.5
    scale = np.concatenate([scale, np.einsum("cki,ci->ck", constraints**2, scale**2) ** -0.5], axis=1)[:, :, None]
    saddle *= scale
    saddle *= scale.swapaxes(1, 2)

    isotropic = np.zeros((count, loads.shape[1], 1))
    isotropic[:, :stresses, 0] = dilatation
    solved = np.linalg.solve(saddle, np.concatenate([loads, isotropic], axis=2) * scale) * scale
    solution, response = solved[:, :, :-1], solved[:, :, -1:]
    true_share = np.maximum(1 - (isotropic * response).sum(axis=1, keepdims=True), np.finfo(float).eps)
    return solution + response / true_share * (response.swapaxes(1, 2) @ loads)


def _mean_stress(
    bases: Bases, material: Material, sigma: Array, mean_sigma: Array, stress: Array, pressure: slice
) -> Array:
    """The cell's mean of the symmetric 3 x 3 stress, flattened, from each input."""
    count, functions, size, _ = mean_sigma.shape
    full = np.zeros((count, functions, 3, 3))
    full[:, :, :size, :size] = (mean_sigma + mean_sigma.swapaxes(2, 3)) / 2
    if size == 3:
        return full.reshape(count, functions, 9).swapaxes(1, 2) @ stress
    ratios, from_pressure = material.out_of_plane()
    full[:, :, 2, 2] = _mean(np.einsum("cnqij,cqij->cnq", sigma, ratios), bases.dx)
    means = full.reshape(count, functions, 9).swapaxes(1, 2) @ stress
    means[:, -1, pressure] += _mean(bases.scalar * from_pressure[:, None], bases.dx)
    return means


def _mean(functions: Array, dx: Array) -> Array:
    count, size, points = functions.shape[:3]
    shares = (dx / dx.sum(axis=1, keepdims=True))[:, None, None]
    return (shares @ functions.reshape(count, size, points, -1)).reshape(count, size, *functions.shape[3:])


def _symmetric(matrices: Array) -> Array:
    return (matrices + matrices.swapaxes(1, 2)) / 2


def _without_rounding(matrices: Array) -> Array:
    """Restore the exact zeros, which are most entries, so that sparse products skip them."""
    return np.where(np.abs(matrices) > _NEGLIGIBLE * np.abs(matrices).max(axis=(1, 2), keepdims=True), matrices, 0)


def _runs(**sizes: int) -> dict[str, slice]:
    """Consecutive slices of the given sizes."""
    ends = np.cumsum(list(sizes.values())).tolist()
    return {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}
