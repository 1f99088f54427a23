"""Setting up one physics' interface problem: its units, its preconditioner and the weights of its residual."""

import numpy as np

from ddbiot.arrays import Array
from ddbiot.fem.traces import Facets
from ddbiot.interface.bddc import Bddc, OneFace
from ddbiot.interface.exchange import Neighbourhood
from ddbiot.interface.operator import Operator
from ddbiot.interface.solver import InterfaceSolver, Settings
from ddbiot.model.problem import Problem
from ddbiot.subdomain.system import TraceSystem


def interface_solver(
    problem: Problem, neighbourhood: Neighbourhood, system: TraceSystem, name: str, step: float
) -> InterfaceSolver:
    part, table, signs = problem.part, problem.tables.solver, system.signs
    facets = Facets(part.mesh.points, part.facet_vertices[part.interface])
    is_coupled = system.has_solid and system.has_fluid
    settings = Settings(table.rtol, table.iteration_limit, table.guess == "history")
    if not table.preconditioned:  # the paper's multipliers (u̇, p), in a basis orthonormal in L2
        units = np.outer(facets.area**-0.5, np.where(is_coupled & (signs > 0), step, 1.0))
        return InterfaceSolver(name, Operator(neighbourhood, system.factor.schur, signs, units), None, settings, 1.0)
    operator = Operator(neighbourhood, system.factor.schur, signs, None)
    bddc = OneFace(operator) if part.subdomains == 2 else Bddc(operator, _moments(facets, neighbourhood, signs))
    return InterfaceSolver(name, operator, bddc, settings, _emphasis(problem, operator, signs) if is_coupled else 1.0)


def _moments(facets: Facets, neighbourhood: Neighbourhood, signs: Array) -> dict[float, Array]:
    """Per field, by its sign: the weights that give each face's rigid-body moments, or mean pressure."""
    about = np.empty_like(facets.centre)
    for face in neighbourhood.faces:
        about[face.facets] = facets.centre[face.facets].mean(axis=0)
    motions = facets.rigid_motions(about) * facets.area[:, None, None, None]
    fields = {1.0: motions, -1.0: motions[:, :1, :, :1]}
    return {sign: weights for sign, weights in fields.items() if sign in signs}


def _emphasis(problem: Problem, operator: Operator, signs: Array) -> Array:
    """Weights that let a pressure count for its storage at least, however slow the flow."""
    part, material, layout = problem.part, problem.material, operator.layout
    storage = material.storage + material.biot**2 / (material.lame_lambda + 2 * material.shear)
    beside = np.outer((storage * problem.geometry.volume)[part.facet_cell[part.interface]], signs < 0).ravel()
    return np.sqrt(np.maximum(1, layout.spread(layout.collect(beside)) / operator.diagonal))
