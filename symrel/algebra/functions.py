"""The functions that a graph may call, each with all that the rest of the algebra needs of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from flint import arb, fmpq

from symrel.algebra import graph
from symrel.algebra.graph import ONE, TIME, ZERO, Node, Op
from symrel.errors import NoClosedForm


@dataclass(frozen=True)
class Function:
    """`floats` must be monotone in each argument, which is how its error is bounded."""

    symbolic: Callable[..., sympy.Expr]
    floats: Callable[..., Any]
    balls: Callable[..., Any]
    partial: Callable[[Sequence[Node], int], Node]  # the derivative by one argument


def _no_partial(args: Sequence[Node], index: int) -> Node:
    raise NoClosedForm("A minimum has no derivative in closed form. Put in values with subs first.")


def _power_partial(args: Sequence[Node], index: int) -> Node:
    base, exponent = args
    return (
        exponent * call("power", base, exponent - 1)
        if index == 0
        else call("log", base) * call("power", *args)
    )


FUNCTIONS = {
    "exp": Function(sympy.exp, np.exp, lambda x: x.exp(), lambda args, _: call("exp", *args)),
    "expm1": Function(
        lambda x: sympy.exp(x) - 1, np.expm1, lambda x: x.expm1(), lambda args, _: call("exp", *args)
    ),
    "log": Function(sympy.log, np.log, lambda x: x.log(), lambda args, _: 1 / args[0]),
    "power": Function(sympy.Pow, np.power, lambda x, y: x**y, _power_partial),
    "min": Function(sympy.Min, np.minimum, lambda x, y: x.min(y), _no_partial),
    "pi": Function(lambda: sympy.pi, lambda: np.pi, arb.pi, _no_partial),
}


def call(name: str, *args: Node) -> Node:
    """A function of nodes, worked out where that is exact and obvious."""
    first = args[0] if args else ZERO
    if name == "exp":
        return _exponential(first)
    if (name == "expm1" and first is ZERO) or (name == "log" and first is ONE):
        return ZERO
    if name == "power":
        return _power(*args)
    if name == "min" and (first is args[1] or graph.sign(args[1] - first)):
        return args[1] if graph.sign(args[1] - first) < 0 else first
    return graph.opaque(Op.CALL, args, name)


def _exponential(exponent: Node) -> Node:
    """Splits off the part that is linear in t, which becomes a decay."""
    constant, terms = graph.summands(exponent)
    rates, rest = [], [graph.number(constant)]
    for term, weight in terms:
        if term.timed and not (term / TIME).timed:
            rates.append(term / TIME * -weight)
        else:
            rest.append(term * weight)
    remainder = graph.add(rest)
    factor = ONE if remainder is ZERO else graph.opaque(Op.CALL, (remainder,), "exp")
    return factor * graph.decay(graph.add(rates))


def _power(base: Node, exponent: Node) -> Node:
    if exponent.op is Op.NUMBER and exponent.data.q == 1 and abs(exponent.data) <= 10**4:
        return base ** int(exponent.data.p)
    if base is ZERO and graph.sign(exponent) < 0:
        raise ZeroDivisionError
    if base is ONE or (base is ZERO and graph.sign(exponent) > 0):
        return base
    if (
        base.op is Op.NUMBER
        and exponent.op is Op.NUMBER
        and base.data > 0
        and exponent.data.height_bits() < 8
    ):
        degree = int(exponent.data.q)
        root = fmpq(base.data.p.root(degree), base.data.q.root(degree))
        if root**degree == base.data:
            return graph.number(root ** int(exponent.data.p))
    return graph.opaque(Op.CALL, (base, exponent), "power")
