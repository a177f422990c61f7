"""Writes the `max` and `min` of a distribution function as pieces that begin at fixed times.

The algebra knows only conditions of the form t ≥ c, and it needs them outermost: the slope of max(t - 2, 0)^(1/2)
is ∞·0 before time 2, while that of its first piece is plainly 0. So each extreme, innermost first, is traced to the
time at which its arguments cross, by undoing one monotone operation after the other. In 1 - (a/t)^k ≥ 0 these are
the sum, the sign, the power and the quotient, which leave t ≥ a.
"""

from typing import NamedTuple

import sympy

from symrel.parameters import t

_AGE = sympy.Dummy("age", positive=True)  # the time since a piece began
_MAX_EXTREMES = 8


class _Crossing(NamedTuple):
    """An inequality holds from this age on if it is `rising`, and otherwise until then."""

    age: sympy.Expr
    rising: bool


def as_pieces(function: sympy.Expr, start: sympy.Expr = sympy.S.Zero) -> sympy.Expr:
    """The same function from `start` on. An extreme whose crossing is not found stays as it is.

    >>> as_pieces(sympy.Min(1, t**2 / 4))
    Piecewise((t**2/4, t < 2), (1, True))
    """
    parts = sympy.postorder_traversal(function)
    extremes = [part for part in parts if isinstance(part, sympy.Max | sympy.Min) and part.has(t)]
    if not 0 < len(set(extremes)) <= _MAX_EXTREMES:
        return function
    extreme = extremes[0]
    first, second = extreme.args[:2]
    gap = (first - second).xreplace({t: start + _AGE})
    if (crossing := _crossing(gap, sympy.S.Zero, rising=True)) is not None:
        return _split(function, extreme, start, crossing)
    slope = gap.diff(_AGE)
    if slope.has(_AGE) or slope == 0:
        return function
    # A straight line such as (t - a)/(b - a), which may rise or fall.
    age = sympy.cancel(-gap.xreplace({_AGE: sympy.S.Zero}) / slope)
    up, down = (_split(function, extreme, start, _Crossing(age, rising)) for rising in (True, False))
    return sympy.Piecewise((up, sympy.Mul(*slope.as_numer_denom()) >= 0), (down, True))


def _split(function: sympy.Expr, extreme: sympy.Expr, start: sympy.Expr, crossing: _Crossing) -> sympy.Expr:
    """The crossing is where the extreme's first argument passes its second."""
    first, second, *others = extreme.args
    if crossing.rising == isinstance(extreme, sympy.Max):
        first, second = second, first
    early, late = (function.xreplace({extreme: extreme.func(winner, *others)}) for winner in (first, second))
    if crossing.age.is_nonpositive:
        return as_pieces(late, start)
    time = start + crossing.age
    return sympy.Piecewise((as_pieces(early, start), t < time), (as_pieces(late, time), True))


def _crossing(side: sympy.Expr, level: sympy.Expr, *, rising: bool) -> _Crossing | None:
    """Solves side ≥ level for the age, or side ≤ level if not `rising`."""
    if side == _AGE:
        return _Crossing(level, rising)
    if not side.has(_AGE):
        return None
    slope = side.diff(_AGE)
    if not slope.has(_AGE) and (slope.is_positive or slope.is_negative):
        age = sympy.cancel((level - side.xreplace({_AGE: sympy.S.Zero})) / slope)
        return _Crossing(age, rising == bool(slope.is_positive))
    if side.is_Add or side.is_Mul:
        constant, rest = side.as_independent(_AGE, as_Add=side.is_Add)
        if rest == side:
            return None
        if side.is_Add:
            return _crossing(rest, level - constant, rising=rising)
        if constant.is_positive or constant.is_negative:
            return _crossing(rest, level / constant, rising=rising == bool(constant.is_positive))
        return None
    if isinstance(side, sympy.log):
        return _crossing(side.args[0], sympy.exp(level), rising=rising)
    if side.is_positive and level.is_nonpositive:
        return _Crossing(sympy.S.Zero, rising)
    if isinstance(side, sympy.exp) and level.is_positive:
        return _crossing(side.exp, sympy.log(level), rising=rising)
    if side.is_Pow:
        return _power_crossing(side.base, side.exp, level, rising=rising)
    return None


def _power_crossing(
    base: sympy.Expr, exponent: sympy.Expr, level: sympy.Expr, *, rising: bool
) -> _Crossing | None:
    if exponent.is_odd and exponent.is_positive and level.is_zero:
        return _crossing(base, level, rising=rising)
    if not (base.is_positive and level.is_positive):
        return None
    if not base.has(_AGE):
        return _crossing(exponent * sympy.log(base), sympy.log(level), rising=rising)
    if exponent.has(_AGE) or not (exponent.is_positive or exponent.is_negative):
        return None
    return _crossing(base, level ** (1 / exponent), rising=rising == bool(exponent.is_positive))
