"""Lets finished expressions stand in a graph, so that arithmetic and tidying can go on around them."""

from symrel.algebra import graph
from symrel.algebra.graph import Node, Op
from symrel.printing import expression as ex
from symrel.printing.expression import Expr, Part


class Atoms:
    """An atom is a call of an unknown function. Its argument, if it has one, takes the place of a variable."""

    def __init__(self) -> None:
        self._names: dict[tuple[Expr, str], str] = {}
        self._meanings: dict[str, tuple[Expr, str]] = {}

    def of(self, expr: Expr, variable: str = "", argument: Node | None = None) -> Node:
        if not variable and expr.variables:
            variable = min(expr.variables, key=lambda name: (name != "t", name))
        name = self._names.setdefault((expr, variable), f" shown {len(self._names)}")
        self._meanings[name] = expr, variable
        if variable and argument is None:
            argument = graph.symbol(variable)
        return graph.opaque(Op.CALL, () if argument is None else (argument,), name)

    def reference(self, part: Part, argument: Node | None = None, primes: int = 0) -> Node:
        return self.of(ex.reference(part, primes=primes), part.variable, argument)

    def symbol(self, expr: Expr) -> Node:
        """A symbol, which the rules for rates and polynomials take for a parameter."""
        name = self._names.setdefault((expr, ""), f" shown {len(self._names)}")
        self._meanings[name] = expr, ""
        return graph.symbol(name)

    def meaning(self, node: Node) -> tuple[Expr, str] | None:
        """The expression and its variable, if the node is one of these atoms."""
        return self._meanings.get(node.data) if node.op in (Op.CALL, Op.SYMBOL) else None
