"""The function age: the time since the last test at first, first + interval, ... It falls just after a test."""

from typing import Any

import numpy as np
import sympy
from flint import arb, ctx

_SURE_BITS = 1000  # a time that this many bits cannot tell from that of a test is that time


def expression(time: sympy.Expr, first: sympy.Expr, interval: sympy.Expr) -> sympy.Expr:
    later = time - first - interval * (sympy.ceiling((time - first) / interval) - 1)
    return later if first == 0 and time.is_positive else sympy.Piecewise((time, time <= first), (later, True))


def floats(time: Any, first: Any, interval: Any) -> Any:
    rest = np.fmod(time - first, interval)
    return np.where(time <= first, time, np.where(rest == 0, interval, rest))


def ball(time: Any, first: Any, interval: Any) -> Any:
    periods = (time - first) / interval
    tests = periods.ceil().unique_fmpz()
    if tests is None and ctx.prec > _SURE_BITS:
        tests = periods.unique_fmpz()
    if tests is None:
        return time if periods < 0 else arb(0).union(interval.max(first))
    return time if tests <= 0 else time - first - (tests - 1) * interval
