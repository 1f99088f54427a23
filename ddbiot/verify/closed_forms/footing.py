"""A sudden strip load on a drained layer, between frictionless, sealed walls and on such a base.

The load is a cosine series in x, whose mean gives Terzaghi's column. Transformed, each wavenumber k has three
solutions that are even in y. Two are u = ∇(cosh ξy cos kx), with ξ = k and with ξ² = k² + s/c, and
p = M div u / α. The third is undrained: u = ∇(yψ) - βψ e_y with ψ = sinh ky cos kx. The surface's three
conditions weight them.
"""

import numpy as np

from ddbiot.arrays import Array
from ddbiot.verify.closed_forms.laplace import hyperbolic, step_response
from ddbiot.verify.closed_forms.medium import Medium
from ddbiot.verify.closed_forms.reading import ROLLER, Reading, Solution, require
from ddbiot.verify.closed_forms.terzaghi import column

_MODES = 400


def layer(medium: Medium, height: float, edges: Array, loads: Array, points: Array, times: Array) -> Array:
    """`loads[i]` presses on the surface from edges[i] to edges[i + 1]; the edges run from wall to wall."""
    width, (x, y) = edges[-1], points.T
    k = np.pi / width * np.arange(1, _MODES + 1)
    amplitudes = 2 / (width * k) * (loads @ np.diff(np.sin(np.outer(edges, k)), axis=0))
    waves = np.stack([wave(np.outer(x, k)) for wave in (np.cos, np.sin, np.cos)])
    levels, level = np.unique(y, return_inverse=True)
    levels = np.append(levels, height)[:, None]
    harmonic, undrained = _potential(medium, k, 0.0, levels, height), _undrained(medium, k, levels, height)

    def transfer(s: complex) -> Array:
        diffusive = _potential(medium, k, s / medium.diffusivity, levels, height)
        drained = undrained - undrained[0, -1] / diffusive[0, -1] * diffusive  # no pressure at the surface
        unsheared = drained - drained[4, -1] / harmonic[4, -1] * harmonic
        modes = -amplitudes / (medium.shear * unsheared[3, -1]) * unsheared[:3]
        return np.einsum("qpk,qpk->pq", modes[:, level], waves)

    values = step_response(transfer, times, height**2 / medium.diffusivity)
    values[..., [0, 2]] += column([medium], np.array([0, height]), loads @ np.diff(edges) / width, y, times)
    return values


def _potential(medium: Medium, k: Array, excess: complex, y: Array, height: float) -> Array:
    """p, u_x, u_y, σ_yy/μ and σ_xy/μ as (quantity, level, wavenumber), for ξ² = k² + excess."""
    rate = np.sqrt(k**2 + excess)
    cosh, sinh = hyperbolic(rate, y, height)
    pressure = medium.modulus * excess / medium.biot * cosh
    return np.stack([pressure, -k * cosh, rate * sinh, 2 * k**2 * cosh, -2 * k * rate * sinh])


def _undrained(medium: Medium, k: Array, y: Array, height: float) -> Array:
    """The same for the solution that changes no fluid content."""
    cosh, sinh = hyperbolic(k, y, height)
    gain = 2 * medium.shear / ((medium.lame_lambda + medium.shear) * medium.storage + medium.biot**2)
    beta = 2 + gain * medium.storage
    return np.stack(
        [
            gain * medium.biot * k * cosh,
            -k * y * sinh,
            (1 - beta) * sinh + k * y * cosh,
            2 * k**2 * y * sinh - beta * k * cosh,
            (beta - 2) * k * sinh - 2 * k**2 * y * cosh,
        ]
    )


def fit(case: Reading) -> Solution:
    case.require_sudden_load()
    origin, size, _ = case.box()
    strips = {name: table for name, table in case.tables.boundary.items() if table.where is not None}
    expected = {"left": ROLLER, "right": ROLLER, "bottom": ROLLER, "top": {"pressure": 0}}
    require(len(size) == 2 and not case.tables.mesh.perturb and case.conditions(tuple(strips)) == expected)
    medium, edges = case.medium(), case.grid_lines(0)
    centres, loads = (edges[1:] + edges[:-1]) / 2, np.zeros(len(edges) - 1)
    for name, table in strips.items():
        keys = table.given().keys() - {"on", "where"}
        require((table.on or [name]) == ["top"] and keys == {"normal_traction"})
        loads -= case.constant(table.normal_traction) * (case.sample(table.where, x=centres) != 0)
    return lambda points, times: layer(medium, size[1], edges - origin[0], loads, points - origin, times)
