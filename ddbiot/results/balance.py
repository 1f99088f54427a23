"""How well each cell balances mass and momentum, from the recovered stress and flux."""

import numpy as np

from ddbiot.arrays import Array
from ddbiot.parallel import Comm, largest
from ddbiot.results.recovery import Recovery


def mass_residual(comm: Comm, fields: Recovery) -> float:
    cells, step, material = fields.cells, fields.step, fields.cells.material
    volumetric = material.biot * cells.geometry.volume / (2 * material.shear + cells.dim * material.lame_lambda)
    terms = [
        (cells.fluid_storage + cells.skeleton_storage) * fields.pressure,
        volumetric * np.einsum("cii->c", fields.mean_stress) + fields.level.lag,
        -step.supply,
        -step.length * step.loads.injection,
        *(step.length * fields.flux[:, :, 0, 0].T),
    ]
    swept = np.abs(cells.geometry.areas * fields.solid_traces[..., 0]).sum(axis=(1, 2))
    return _relative(comm, terms, step.length * cells.leakage * np.abs(fields.pressure) + material.biot * swept)


def momentum_residual(comm: Comm, fields: Recovery) -> float:
    cells = fields.cells
    terms = [fields.force, *fields.stress[..., 0].swapaxes(0, 1)]
    stiffness = cells.material.shear * cells.geometry.volume ** (1 - 2 / cells.dim)
    return _relative(comm, terms, stiffness[:, None] * np.abs(fields.displacement))


def _relative(comm: Comm, terms: list[Array], cancelled: Array) -> float:
    """The largest sum of a cell's terms, over the largest term anywhere plus what cancelled within them."""
    size = largest(comm, max(np.abs(term).max() for term in terms))
    return float(largest(comm, (np.abs(sum(terms)) / (size + cancelled)).max())) if size else 0.0
