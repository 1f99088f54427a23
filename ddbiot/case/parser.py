"""The grammar of expressions. Nothing here hands text to Python."""

import re
from collections.abc import Collection, Mapping
from functools import reduce
from math import isfinite, pi

from ddbiot.case.expression import FUNCTIONS, UNITS, Node, combine, number, variable
from ddbiot.errors import suggest

MAX_LENGTH = 4000
MAX_NESTING = 50
MAX_OPERATIONS = 1000

_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)|(\*\*|[<>=!]=|\S))"
)
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_BINDING = {"or": 1, "and": 2, **dict.fromkeys(_COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6, "**": 8, "^": 8}
_NOT, _SIGN = 3, 7
_ALIASES = {"ln": "log", "pow": "**", **{"a" + name[3:]: name for name in FUNCTIONS if name.startswith("arc")}}
RESERVED = frozenset(["x", "y", "z", "t", "pi", "and", "or", "not"])


def parse(text: str, constants: Mapping[str, float], variables: Collection[str]) -> Node:
    """The graph of an expression, with its constant parts worked out. Raises ValueError."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"the expression has {len(text)} characters, and the limit is {MAX_LENGTH}")
    parser = _Parser(text.replace("−", "-"), {"pi": pi, **UNITS, **constants}, variables)
    try:
        node = parser.expression(0, 0)
        parser.expect("")
        if not node.names and not isfinite(node.value):
            raise ValueError("the value is not finite")
    except ValueError as error:
        shown = text if len(text) <= 80 else text[:77] + "..."
        raise ValueError(f"in {shown!r}: {error}") from None
    return node


class _Parser:
    """Precedence climbing, with Python's precedences."""

    def __init__(self, text: str, constants: Mapping[str, float], variables: Collection[str]) -> None:
        self._tokens = [(match.lastgroup, match.group().strip()) for match in _TOKEN.finditer(text.rstrip())]
        self._tokens = [(None, ""), *reversed(self._tokens)]
        self._constants, self._variables = constants, variables
        self._operations = 0

    def expression(self, binding: int, depth: int) -> Node:
        if depth > MAX_NESTING:
            raise ValueError(f"it is nested more than {MAX_NESTING} deep")
        left = self._operand(depth)
        compared = None
        while _BINDING.get(self._next, 0) > binding:
            symbol = self._tokens.pop()[1].replace("^", "**")
            right = self.expression(_SIGN if symbol == "**" else _BINDING[symbol], depth + 1)
            if symbol in _COMPARISONS and compared is not None:  # a < b < c
                left = self._combine("and", left, self._combine(symbol, compared, right))
            else:
                left = self._combine(symbol, left, right)
            compared = right if symbol in _COMPARISONS else None
        return left

    def expect(self, token: str) -> None:
        kind, found = self._tokens[-1]
        if found != token:
            hints = {
                ",": "; decimals take a point",
                "=": "; compare with '=='",
                "&": "; write 'and'",
                "|": "; write 'or'",
            }
            hint = "; write products with '*'" if kind or found == "(" else hints.get(found, "")
            raise ValueError(f"expected {_show(token)} but found {_show(found)}{hint}")
        if token:
            self._tokens.pop()

    @property
    def _next(self) -> str:
        return self._tokens[-1][1]

    def _operand(self, depth: int) -> Node:
        kind, token = self._tokens.pop()
        if kind == "number":
            return number(float(token.lower().replace("d", "e")))
        if token == "not":
            return self._combine("not", self.expression(_NOT, depth + 1))
        if token in ("+", "-"):
            operand = self.expression(_SIGN, depth + 1)
            return operand if token == "+" else self._combine("*", operand, number(-1))
        if token == "(":
            inner = self.expression(0, depth + 1)
            self.expect(")")
            return inner
        if kind != "name":
            raise ValueError(f"expected a number or a name but found {_show(token)}")
        if self._next == "(" and token in (*FUNCTIONS, *_ALIASES):
            return self._call(token, depth)
        if token in self._variables:
            return variable(token)
        if token in self._constants:
            return number(self._constants[token])
        if self._next == "(":
            raise ValueError(f"unknown function '{token}'; {suggest(token, FUNCTIONS)}")
        if token in ("x", "y", "z", "t"):
            raise ValueError(f"this value cannot depend on {token}")
        raise ValueError(f"unknown name '{token}'; {suggest(token, [*self._variables, *self._constants])}")

    def _call(self, name: str, depth: int) -> Node:
        operation = _ALIASES.get(name, name)
        arguments: list[Node] = []
        while not arguments or self._next == ",":
            self._tokens.pop()
            arguments.append(self.expression(0, depth + 1))
        self.expect(")")
        if operation in ("min", "max") and len(arguments) > 2:
            return reduce(lambda left, right: self._combine(operation, left, right), arguments)
        count = FUNCTIONS[operation][0] if operation in FUNCTIONS else 2
        if len(arguments) != count:
            raise ValueError(f"{name} takes {count} argument{'s' * (count > 1)}, not {len(arguments)}")
        return self._combine(operation, *arguments)

    def _combine(self, operation: str, *operands: Node) -> Node:
        self._operations += 1
        if self._operations > MAX_OPERATIONS:
            raise ValueError(f"it has more than {MAX_OPERATIONS} operations")
        return combine(operation, *operands)


def _show(token: str) -> str:
    return repr(token) if token else "the end"
