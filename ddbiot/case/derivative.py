"""Differentiating expressions, for the sources of an exact solution."""

from collections.abc import Callable, Iterable
from functools import reduce
from math import log, pi, sqrt

from ddbiot.case.expression import Node, combine, in_order, number

ZERO, ONE = number(0), number(1)

_SLOPES: dict[str, Callable[..., tuple[Node, ...]]] = {
    "+": lambda f, a, b: (ONE, ONE),
    "-": lambda f, a, b: (ONE, -ONE),
    "*": lambda f, a, b: (b, a),
    "/": lambda f, a, b: (ONE / b, -f / b),
    "**": lambda f, a, b: (ONE if b is ONE else times(b, a ** (b - 1)), f * combine("log", a)),
    "sin": lambda f, a: (combine("cos", a),),
    "cos": lambda f, a: (-combine("sin", a),),
    "tan": lambda f, a: (f * f + 1,),
    "arcsin": lambda f, a: ((ONE - a * a) ** -0.5,),
    "arccos": lambda f, a: (-((ONE - a * a) ** -0.5),),
    "arctan": lambda f, a: (ONE / (a * a + 1),),
    "sinh": lambda f, a: (combine("cosh", a),),
    "cosh": lambda f, a: (combine("sinh", a),),
    "tanh": lambda f, a: (ONE - f * f,),
    "arcsinh": lambda f, a: ((a * a + 1) ** -0.5,),
    "arccosh": lambda f, a: ((a * a - 1) ** -0.5,),
    "arctanh": lambda f, a: (ONE / (ONE - a * a),),
    "exp": lambda f, a: (f,),
    "log": lambda f, a: (ONE / a,),
    "log10": lambda f, a: (ONE / (a * log(10)),),
    "log2": lambda f, a: (ONE / (a * log(2)),),
    "sqrt": lambda f, a: (ONE / (f * 2),),
    "abs": lambda f, a: (combine("sign", a),),
    "erf": lambda f, a: (combine("exp", -a * a) * (2 / sqrt(pi)),),
    "erfc": lambda f, a: (combine("exp", -a * a) * (-2 / sqrt(pi)),),
    "arctan2": lambda f, a, b: (b / (a * a + b * b), -a / (a * a + b * b)),
    "hypot": lambda f, a, b: (a / f, b / f),
    "mod": lambda f, a, b: (ONE, -combine("floor", a / b)),
}
"""Partial derivatives of f with respect to its operands. Steps and comparisons have none."""


def times(left: Node, right: Node) -> Node:
    """A product without needless factors."""
    if ZERO in (left, right):
        return ZERO
    return right if left is ONE else left if right is ONE else left * right


def add(terms: Iterable[Node]) -> Node:
    """A sum without needless terms."""
    kept = [term for term in terms if term is not ZERO]
    return reduce(Node.__add__, kept) if kept else ZERO


def derivative(root: Node, name: str) -> Node:
    """∂root/∂name. Other names, such as data fields, count as piecewise constant."""
    slopes: dict[Node, Node] = {}
    for node in in_order([root]):
        inner = [slopes[operand] for operand in node.operands]
        if name not in node.names:
            slopes[node] = ZERO
        elif not inner:
            slopes[node] = ONE
        elif node.operation == "where":
            slopes[node] = combine("where", node.operands[0], *inner[1:])
        elif node.operation in ("min", "max"):
            first_wins = combine("<=" if node.operation == "min" else ">=", *node.operands)
            slopes[node] = combine("where", first_wins, *inner)
        elif node.operation in _SLOPES:
            slopes[node] = add(map(times, _SLOPES[node.operation](node, *node.operands), inner))
        else:
            slopes[node] = ZERO
    return slopes[root]
