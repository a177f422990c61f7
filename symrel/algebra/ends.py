"""What one operation gives where an argument is infinite, as happens at t = 0 and as t → ∞."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import sympy

from symrel import parameters
from symrel.algebra import convert, graph
from symrel.algebra.construction import rebuild
from symrel.algebra.functions import call, is_switch
from symrel.algebra.graph import ONE, ZERO, Node, Op
from symrel.errors import SymrelError

End: TypeAlias = Node | float | None  # a finite value, plus or minus infinity, or not known

_QUARTER_TURN = call("pi") / 2
_ENDS: dict[str, tuple[End, End]] = {  # as the last argument falls, and as it rises
    "exp": (ZERO, math.inf),
    "expm1": (-ONE, math.inf),
    "log": (None, math.inf),
    "erf": (-ONE, ONE),
    "erfc": (ONE * 2, ZERO),
    "atan": (-_QUARTER_TURN, _QUARTER_TURN),
    "gamma_cdf": (None, ONE),
    "gamma_tail": (None, ZERO),
    "gamma_density": (None, ZERO),
}


def apply(node: Node, args: Sequence[End]) -> End:
    """A sum, a product or a call."""
    if is_switch(node):
        side = 1 if args[0] is ZERO else _sign(args[0])
        if side:
            return args[1 if side > 0 else 2]
    finite = [arg for arg in args if isinstance(arg, Node)]
    if len(finite) == len(args):
        try:
            return rebuild(node, finite)
        except ZeroDivisionError:
            pass
    if node.op is Op.SUM and None not in args:
        signs = {
            _sign(arg) * (1 if weight > 0 else -1)
            for arg, weight in zip(args, node.data[1], strict=True)
            if isinstance(arg, float)
        }
        return signs.pop() * math.inf if len(signs) == 1 else None
    if node.op is Op.PRODUCT and None not in args:
        return _product(args, node.data)
    if node.op is not Op.CALL:
        return None
    if node.data == "power" and isinstance(args[1], Node) and (side := graph.sign(args[1])):
        growing = {math.inf: 1, ZERO: -1}.get(args[0], 0) * side
        return math.inf if growing > 0 else ZERO if growing else None
    if args[-1] is ZERO:
        return {"log": -math.inf, "gamma_density": math.inf}.get(node.data)
    return _ENDS.get(node.data, (None, None))[args[-1] > 0] if isinstance(args[-1], float) else None


def _sign(value: End) -> int:
    return graph.sign(value) if isinstance(value, Node) else 0 if value is None else 1 if value > 0 else -1


def _product(args: Sequence[End], powers: Sequence[int]) -> End:
    pairs = list(zip(args, powers, strict=True))
    growing = {(power > 0) != (arg is ZERO) for arg, power in pairs if arg is ZERO or isinstance(arg, float)}
    if growing != {True}:
        return ZERO if growing == {False} else None
    sign = math.prod(_sign(arg) ** abs(power) for arg, power in pairs if arg is not ZERO)
    return sign * math.inf if sign else None


@graph.remembered(256)
def by_sympy(node: Node, forever: bool) -> End:
    """The limit of a small explicit function, for forms such as 0·∞."""
    if node.implicit or node.size > 200:
        return None
    if forever and graph.holds(node, "gamma_cdf", "gamma_tail"):
        return None  # SymPy gives wrong limits of incomplete gamma functions
    try:
        value = sympy.limit(convert.to_sympy(node), parameters.t, sympy.oo if forever else 0)
        if value in (sympy.oo, -sympy.oo):
            return float(value)
        return None if value.has(sympy.oo, sympy.zoo, sympy.nan) else convert.from_sympy(value)
    except (NotImplementedError, ValueError, TypeError, sympy.PoleError, SymrelError):
        return None
