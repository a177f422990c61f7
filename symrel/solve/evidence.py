"""The distribution of one independent event over all time, given what was seen of it."""

from collections.abc import Callable

import sympy

from symrel.algebra import graph
from symrel.algebra.closure import is_zero
from symrel.algebra.convert import from_sympy
from symrel.algebra.functions import switch
from symrel.algebra.graph import ONE, TIME, ZERO, Node
from symrel.algebra.substitution import at, delayed
from symrel.errors import ModelError
from symrel.models.editing import changed
from symrel.models.lifetimes import Lifetime
from symrel.models.observed import Conditioned
from symrel.solve.distribution import Distribution, distribution


class Impossible(ModelError):
    """The evidence has the probability 0."""


def nonzero(chance: Node) -> Node:
    if not chance or is_zero(chance):
        raise Impossible
    return chance


def _from(life: Distribution, now: Node) -> tuple[Node, Node]:
    """F and R of a life that starts now."""
    return delayed(life.failed, now), switch(TIME - now, at(life.working, TIME - now), ONE)


def conditioned(life: Conditioned, of_lifetime: Callable[[Lifetime], Distribution]) -> Distribution:
    now, coin = from_sympy(life.at), ONE if life.probability is None else from_sympy(life.probability)
    own = distribution(ONE, ZERO) if life.lifetime is None else of_lifetime(life.lifetime)
    failed, working = coin * own.failed, 1 - coin + coin * own.working

    def given_failed() -> tuple[Node, Node]:
        early = failed / nonzero(at(failed, now)) if now else ZERO
        return switch(TIME - now, ONE, early), switch(TIME - now, ZERO, 1 - early)

    if life.seen is True:
        return distribution(*given_failed())
    if life.seen is False and own.rate and coin is ONE:
        return distribution(*_from(own, now))
    if life.seen is False:
        left = nonzero(at(working, now))
        return distribution(
            switch(TIME - now, (failed - at(failed, now)) / left), switch(TIME - now, working / left, ONE)
        )
    parts = []
    for state, chance in life.seen:
        if state in life.lifetime.failed:  # type: ignore[union-attr]
            sides = given_failed()
        else:
            rest = of_lifetime(changed(life.lifetime, _start=((state, sympy.S.One),)))  # type: ignore[type-var, arg-type]
            sides = _from(rest, now)
        parts.append([side * from_sympy(chance) for side in sides])
    return distribution(*(graph.add(part[side] for part in parts) for side in (0, 1)))
