"""Errors against `[exact]`: flux and stress in H(div), the other fields in L2."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ddbiot.arrays import Array
from ddbiot.fem.mapping import Mapping, cell_rule, facet_frames
from ddbiot.fem.quadrature import Rule
from ddbiot.mesh.shapes import Shape
from ddbiot.model.problem import Problem
from ddbiot.parallel import agreed, total
from ddbiot.results.recovery import Recovery

NAMES = ("flux", "pressure", "stress", "displacement", "rotation")
_EXACT = ["flux", "div_flux", "pressure", "stress", "div_stress", "displacement", "rotation"]
_GAUSS = partial(cell_rule, count=3)


class Norms:
    def __init__(self, problem: Problem, rule: Callable[[Shape], Rule] = _GAUSS) -> None:
        assert problem.exact is not None
        self._comm, mesh, self._blocks = problem.comm, problem.part.mesh, []
        with agreed(problem.comm):
            for shape, members in mesh.blocks:
                mapping = Mapping(shape, mesh.corners(shape, members), rule(shape))
                cells = np.repeat(members, len(mapping.rule.weights))
                exact = problem.exact.sample(_EXACT, mapping.points.reshape(-1, mesh.dim), cells)
                self._blocks.append((members, mapping, facet_frames(shape, mesh.cells[members]), exact))

    def squares(self, fields: Recovery, time: float) -> Array:
        """Squared norms as (error or solution, field, cell)."""
        result = np.zeros((2, len(NAMES), fields.cells.count))
        rows, columns = np.triu_indices(fields.cells.dim, 1)
        for members, mapping, frames, sampled in self._blocks:
            with_divergence = [
                [
                    *np.moveaxis(mapping.evaluate(frames, c).reshape(*mapping.weights.shape, -1), 2, 0),
                    *np.moveaxis(mapping.divergence(c), 2, 0),
                ]
                for c in (fields.flux[members], fields.stress[members])
            ]
            computed = [
                with_divergence[0],
                [fields.pressure[members, None]],
                with_divergence[1],
                list(fields.displacement[members].T[..., None]),
                list(fields.spin[:, columns, rows][members].T[..., None]),
            ]
            exact = iter(sampled.at(time).T.reshape(-1, *mapping.weights.shape))
            for number, components in enumerate(computed):
                for component in components:
                    truth = next(exact)
                    for side, values in enumerate((truth - component, truth)):
                        result[side, number, members] += np.einsum("cq,cq,cq->c", mapping.weights, values, values)
        return result

    def relative(self, fields: Recovery, time: float) -> dict[str, float]:
        """Collective. Where the exact field is zero, the error is absolute."""
        with agreed(self._comm):
            squares = self.squares(fields, time).sum(axis=2)
        errors, sizes = np.sqrt(total(self._comm, squares))
        return dict(zip(NAMES, map(float, errors / np.where(sizes > 0, sizes, 1)), strict=True))
