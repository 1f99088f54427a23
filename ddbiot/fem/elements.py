"""The elements. An element is its bases on the reference cell, and nothing else.

    degree  cells            stress rows and flux   u, p  rotation  traces
    0       all              BDM1                   P0    P0        P1      the paper's
    k       squares, cubes   Raviart-Thomas k       Q_k   P_k       Q_k     Arnold, Awanou and Qiu
    k       simplices        BDFM k + 1             P_k   P_k       P_k

BDFM k + 1 is P_k+1 with normal components of degree k. It holds the stresses of Cockburn, Gopalakrishnan and Guzmán
and has the same divergences, so it is as stable; unlike theirs, the Piola map carries it over row by row.
"""

from dataclasses import dataclass
from functools import cache
from itertools import permutations

import numpy as np

from ddbiot.arrays import Array, find_rows
from ddbiot.fem.hdiv import HdivBasis
from ddbiot.fem.polynomials import Monomials, ScalarBasis, degree_per_axis, natural_exponents, total_degree
from ddbiot.fem.traces import TraceSpace
from ddbiot.mesh.shapes import QUADRILATERAL, TRIANGLE, Shape

_EDGE = Shape("edge", np.array([[0.0], [1.0]]), np.array([[0], [1]]))
_FACET_SHAPES = {2: _EDGE, 3: TRIANGLE, 4: QUADRILATERAL}


@dataclass(frozen=True, eq=False)
class Element:
    shape: Shape
    vector: HdivBasis
    """For each row of the stress, and for the flux."""
    scalar: ScalarBasis
    """For the pressure, each component of the displacement, and the hoop stress."""
    rotation: ScalarBasis
    traces: TraceSpace

    @property
    def is_brick(self) -> bool:
        """Whether it is the hexahedron of degree 0, which has the fewest traces to a vertex."""
        return self.shape.name == "hexahedron" and self.scalar.size == 1


@cache
def element(shape: Shape, degree: int) -> Element:
    facet = _FACET_SHAPES[shape.facets.shape[1]]
    if degree == 0:
        traces = TraceSpace(facet, total_degree(facet.dim, 1), count=3)
        exponents, fields = _complete(shape.dim, 1) if shape.is_simplex else _bdm1_on_cubes(shape.dim)
    else:
        traces = TraceSpace(facet, natural_exponents(facet, degree), count=degree + 2)
        exponents, fields = _complete(shape.dim, degree + 1) if shape.is_simplex else _raviart_thomas(shape.dim, degree)
    return Element(
        shape,
        HdivBasis(shape, Monomials(shape, exponents), fields, traces),
        ScalarBasis(shape, natural_exponents(shape, degree)),
        ScalarBasis(shape, total_degree(shape.dim, degree)),
        traces,
    )


def _complete(dim: int, degree: int) -> tuple[Array, Array]:
    """P_k in every component: the exponents, and the fields as (field, axis, monomial)."""
    exponents = total_degree(dim, degree)
    return exponents, _single_terms(np.ones((dim, len(exponents)), dtype=bool))


def _raviart_thomas(dim: int, degree: int) -> tuple[Array, Array]:
    """Each component has degree k + 1 along its own axis, and k along the others."""
    exponents = degree_per_axis(dim, degree + 1)
    is_used = [(exponents - unit <= degree).all(axis=1) for unit in np.eye(dim, dtype=int)]
    return exponents, _single_terms(np.array(is_used))


def _bdm1_on_cubes(dim: int) -> tuple[Array, Array]:
    """The linear fields, and the solenoidal x_j ((d + 1) x_i e_i - x) for i ≠ j.

    On a cube this is the variant of Arnold and Awanou, which does not depend on the vertex order.
    """
    exponents, unit = total_degree(dim, 2), np.eye(dim, dtype=int)
    linear = _single_terms(np.tile(exponents.sum(axis=1) <= 1, (dim, 1)))
    solenoidal = np.zeros((dim * (dim - 1), dim, len(exponents)))
    for field, (i, j) in zip(solenoidal, permutations(range(dim), 2), strict=True):
        field[range(dim), find_rows(unit[j] + unit, exponents)] = (dim + 1) * unit[i] - 1
    return exponents, np.concatenate([linear, solenoidal])


def _single_terms(is_used: Array) -> Array:
    """One field for each chosen pair (axis, monomial)."""
    return np.eye(is_used.size)[is_used.ravel()].reshape(-1, *is_used.shape)
