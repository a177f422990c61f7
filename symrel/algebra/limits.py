"""Limits as t → ∞."""

import functools
from collections.abc import Callable, Collection

from symrel.algebra import graph
from symrel.algebra.calculus import rebuild, timed_args
from symrel.algebra.exponential import Expansion, NotExponential, Terms
from symrel.algebra.functions import call
from symrel.algebra.graph import INFINITY, ONE, TIME, ZERO, Node, Op
from symrel.errors import NoClosedForm


def limit(root: Node, expansion: Callable[[], Expansion]) -> Node:
    """The limit, with integrals over all time left as transforms. `expansion` gives a full one, if needed."""
    limits: dict[Node, Node | None] = {}  # None: it may grow, though no faster than a power of t
    for node in graph.walk([root], lambda node: () if _is_quotient(node) else timed_args(node)):
        args = [limits.get(arg, arg) for arg in node.args]
        if not node.timed:
            limits[node] = node
        elif _is_quotient(node):
            value = _by_dominant_terms(node, expansion())
            limits[node] = None if value is INFINITY else value
        elif _is_area(node):
            limits[node] = graph.transform(node.args[0], ZERO) if args[0] is ZERO else None
        elif node.op is Op.DECAY or (node.op is Op.PRODUCT and ZERO in args):
            limits[node] = ZERO
        elif node.op is Op.AT:
            limits[node] = limit(node.args[0], expansion)
        elif node is TIME or None in args:
            limits[node] = None
        else:
            finite = [arg for arg in args if arg is not None]
            limits[node] = finite[0] / finite[1] if node.op is Op.LAG else rebuild(node, finite)
    result = limits[root]
    return _by_dominant_terms(root, expansion()) if result is None else result


def _is_area(node: Node) -> bool:
    return node.op is Op.LAG and node.args[1] is ZERO


def _is_quotient(node: Node) -> bool:
    if node.op is Op.DECAY:
        return graph.sign(node.args[0]) < 0
    return node.op is Op.PRODUCT and any(
        base.timed and (power < 0 or _is_quotient(base)) for base, power in graph.factors(node)
    )


def _as_quotient(root: Node) -> tuple[Node, Node]:
    done: dict[Node, tuple[Node, Node]] = {}
    for node in graph.walk(
        [root], lambda node: node.args if node.timed and node.op in (Op.SUM, Op.PRODUCT) else ()
    ):
        top, bottom = node, ONE
        if node.timed and node.op is Op.SUM:
            top = graph.number(node.data[0])
            for term, weight in graph.summands(node)[1]:
                top, bottom = top * done[term][1] + done[term][0] * bottom * weight, bottom * done[term][1]
        elif node.timed and node.op is Op.PRODUCT:
            top, bottom = (
                graph.product(
                    (done[base][side ^ (power < 0)], abs(power)) for base, power in graph.factors(node)
                )
                for side in (0, 1)
            )
        done[node] = top, bottom
    return done[root]


def _slowest(rates: Collection[int], expansion: Expansion) -> list[int]:
    """The rates that no other rate is sure to lie below."""
    values = expansion.rates.values
    slowest: list[int] = []
    for rate in sorted(rates, key=lambda rate: graph.lift(values[rate]).size):
        expansion.budget.spend(len(slowest))
        signs = [graph.sign(graph.lift(values[rate] - values[other])) for other in slowest]
        if 1 not in signs:
            slowest = [other for other, sign in zip(slowest, signs, strict=True) if sign == 0] + [rate]
    return slowest


def _leading(terms: Terms, rate: int) -> tuple[int, Node]:
    power = max((key[1] for key in terms if key[0] == rate), default=-1)
    return power, graph.lift(terms.get((rate, power, ()), 0))


def _by_dominant_terms(node: Node, expansion: Expansion) -> Node:
    try:
        top, bottom = (expansion.terms(part) for part in _as_quotient(node))
    except NotExponential:
        raise NoClosedForm("This limit has no closed form. Evaluate the formula at a large time.") from None
    ratios = {}
    for rate in _slowest({key[0] for key in (*top, *bottom)}, expansion):
        (high, above), (low, below) = _leading(top, rate), _leading(bottom, rate)
        if high > low:
            ratios[rate] = INFINITY if graph.sign(above * (below or ONE)) > 0 else None
        else:
            ratios[rate] = above / below if high == low else ZERO
    results = [ratio for ratio in ratios.values() if ratio is not None]
    if len(results) == len(ratios):
        if len({result.mark for result in results}) == 1:
            return results[0]
        rates = [graph.lift(expansion.rates.values[rate]) for rate in ratios]
        shares = [result / rate for result, rate in zip(results, rates, strict=True) if rate]
        if len(shares) == len(rates) and len({share.mark for share in shares}) == 1:  # as in a hazard
            return shares[0] * functools.reduce(lambda left, right: call("min", left, right), rates)
    raise NoClosedForm(
        "This limit depends on which rate is the smallest, or is not finite. Put in values with subs first."
    )
