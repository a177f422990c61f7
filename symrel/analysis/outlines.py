"""The outline of each measure: the same function, with the model's modules under their names. It is for print."""

import functools
from collections.abc import Callable

from symrel.algebra import graph
from symrel.algebra.calculus import decay_rate
from symrel.algebra.graph import ZERO, Node, Op, S
from symrel.algebra.naming import Title
from symrel.models.tree import FaultTree
from symrel.printing.forms.outline import Origin, Outline
from symrel.solve.distribution import Distribution
from symrel.solve.generators import Service
from symrel.solve.named import NamedModules


def _whole(letter: str, side: Node, other: Node) -> Node:
    """The top under a name that is never shown, so that its complement goes along."""
    return graph.named(Title(letter), side, other) if side.timed else side


def _hazard(life: Distribution) -> list[Node]:
    if graph.holds(life.working, Op.RENEWAL, Op.CONVOLUTION) and life.working.op is not Op.PRODUCT:
        return [life.density / life.working]
    if life.working.op is Op.PRODUCT:
        return [decay_rate(life.working)]
    return [decay_rate(life.working), life.density / life.working]


def _transform(life: Distribution) -> list[Node]:
    by_reliability = 1 - S * graph.transform(life.working, S)
    if graph.holds(life.failed, Op.RENEWAL):
        return [S * graph.transform(life.failed, S), by_reliability]
    return [life.transform(S), by_reliability]


_OF_LIFE: dict[str, Callable[[Distribution], list[Node]]] = {
    "F": lambda life: [life.failed],
    "R": lambda life: [_whole("R", life.working, life.failed)],
    "f": lambda life: [life.density],
    "h": _hazard,
    "LST": _transform,
    "MTTF": lambda life: [graph.moment(life.working, 1)],
    "MTTF_failed": lambda life: [life.transform(ZERO, 1) / graph.limit(life.failed)],
}
_OF_SERVICE: dict[str, Callable[[Service], Node]] = {
    "A(t)": lambda part: part.now.working,
    "U(t)": lambda part: part.now.failed,
    "A": lambda part: part.up,
    "U": lambda part: part.down,
}


def origin(tree: FaultTree, measure: str) -> Origin:
    """`measure` is a key of the tables above, or m_2 and so on for a moment."""
    return Origin(functools.partial(outline, tree, measure))


def outline(tree: FaultTree, measure: str) -> Outline:
    modules = NamedModules(tree, by_reliability=measure not in ("F", "R", "f", "h", *_OF_SERVICE))
    roots = []
    if measure in _OF_SERVICE:
        roots = [_OF_SERVICE[measure](modules.service())]
    elif measure in _OF_LIFE:
        roots = _OF_LIFE[measure](modules.first_failure())
    elif measure.startswith("m_") and measure != "m_0":
        roots = [graph.moment(modules.first_failure().working, int(measure[2:]))]
    return Outline(roots, modules.rates, modules.states, modules.likes)
