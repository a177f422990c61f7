"""Distributions of the time to failure."""

import sympy

from symrel import parameters
from symrel.errors import TooLarge
from symrel.models.base import Model
from symrel.parameters import Parameter

MAX_PHASES = 1000


class Lifetime(Model):
    """The base of all distributions."""

    def __repr__(self) -> str:
        values = [getattr(self, name) for name in self._fields]
        return f"{type(self).__name__}({', '.join(map(parameters.source, values))})"


class Exponential(Lifetime):
    """A constant failure rate: F(t) = 1 - exp(-rate·t).

    >>> import symrel as sr
    >>> sr.mttf(sr.Exponential("2*lambda"))
    MTTF = 1/(2*lambda)
    """

    rate: sympy.Expr

    def __init__(self, rate: Parameter) -> None:
        self._freeze(rate=parameters.nonnegative(rate, "The rate"))


class Erlang(Lifetime):
    """The sum of `phases` exponential times, each at the given rate.

    >>> import symrel as sr
    >>> sr.mttf(sr.Erlang(3, "mu"))
    MTTF = 3/mu
    """

    phases: int
    rate: sympy.Expr

    def __init__(self, phases: int, rate: Parameter) -> None:
        count = parameters.whole(phases, "The number of phases", 1)
        if count > MAX_PHASES:
            raise TooLarge(f"An Erlang lifetime has at most {MAX_PHASES:,} phases, not {count:,}. Use fewer.")
        self._freeze(phases=count, rate=parameters.nonnegative(rate, "The rate"))
