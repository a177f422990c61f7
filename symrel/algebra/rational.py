"""Tidies small rational functions with FLINT. Large ones stay as they are: a graph is their short form."""

import contextlib
from collections import Counter
from typing import TypeAlias

from flint import fmpq_mpoly, fmpq_mpoly_ctx

from symrel.algebra import graph
from symrel.algebra.calculus import rebuild
from symrel.algebra.graph import Node, Op

_MAX_SIZE = 400
_MAX_TERMS = 600

# A numerator, and the powers of the denominator's factors, which are kept by their text.
_Fraction: TypeAlias = tuple[fmpq_mpoly, Counter[str]]


class _TooManyTerms(Exception):
    pass


def _arithmetic_args(node: Node) -> tuple[Node, ...]:
    return node.args if node.op in (Op.SUM, Op.PRODUCT) else ()


class _Ring:
    """Polynomials in everything below a node that is not arithmetic."""

    def __init__(self, root: Node) -> None:
        self.order = graph.walk([root], _arithmetic_args)
        self.atoms = [node for node in self.order if node.op not in (Op.SUM, Op.PRODUCT, Op.NUMBER)]
        self.context = fmpq_mpoly_ctx.get(("x", max(len(self.atoms), 1)), "lex")
        self.factors: dict[str, fmpq_mpoly] = {}

    def times(self, left: fmpq_mpoly, right: fmpq_mpoly, power: int = 1) -> fmpq_mpoly:
        if len(right) == 1:
            return left * right**power
        for _ in range(power):
            left = left * right
            if len(left) > _MAX_TERMS:
                raise _TooManyTerms
        return left

    def over(self, numerator: fmpq_mpoly, extra: Counter[str]) -> fmpq_mpoly:
        for key, power in extra.items():
            numerator = self.times(numerator, self.factors[key], power)
        return numerator

    def reciprocal(self, fraction: _Fraction) -> _Fraction:
        content, parts = fraction[0].factor()
        self.factors.update((str(part), part) for part, _ in parts)
        numerator = self.over(self.context.constant(1 / content), fraction[1])
        return numerator, Counter({str(part): power for part, power in parts})

    def fraction(self) -> _Fraction:
        done: dict[Node, _Fraction] = {
            atom: (generator, Counter())
            for atom, generator in zip(self.atoms, self.context.gens(), strict=False)
        }
        for node in self.order:
            denominator: Counter[str] = Counter()
            if node.op is Op.PRODUCT:
                numerator = self.context.constant(1)
                for base, power in graph.factors(node):
                    top, bottom = done[base] if power > 0 else self.reciprocal(done[base])
                    numerator = self.times(numerator, top, abs(power))
                    denominator.update({key: count * abs(power) for key, count in bottom.items()})
                done[node] = numerator, denominator
            elif node not in done:
                constant, terms = graph.summands(node)
                for term, _ in terms:
                    denominator |= done[term][1]
                numerator = self.over(self.context.constant(constant), denominator) if constant else 0
                for term, weight in terms:
                    numerator += self.over(done[term][0] * weight, denominator - done[term][1])
                done[node] = self.context.constant(0) + numerator, denominator
        return done[self.order[-1]]

    def node(self, polynomial: fmpq_mpoly) -> Node:
        return graph.add(
            graph.product(
                (atom, int(power)) for atom, power in zip(self.atoms, powers, strict=False) if power
            )
            * coefficient
            for powers, coefficient in polynomial.terms()
        )


def factored(node: Node) -> Node:
    """The node as one fraction in lowest terms with both sides factored, or itself if that is long work."""
    if node.size > _MAX_SIZE or node.op not in (Op.SUM, Op.PRODUCT):
        return node
    ring = _Ring(node)
    try:
        numerator, denominator = ring.fraction()
    except _TooManyTerms:
        return node
    parts = []
    for key, power in denominator.items():
        while power and not (division := divmod(numerator, ring.factors[key]))[1]:
            numerator, power = division[0], power - 1
        parts.append((ring.factors[key], -power))
    if len(numerator) > 4 * node.size:
        return node
    content, irreducible = numerator.factor()
    return (
        graph.product((ring.node(part), power) for part, power in (*irreducible, *parts) if power) * content
    )


def distributed(node: Node) -> Node:
    """A small polynomial multiplied out, so that sums of rates collect."""
    if node.size > _MAX_SIZE or graph.is_polynomial(node):
        return node
    ring = _Ring(node)
    with contextlib.suppress(_TooManyTerms):
        numerator, denominator = ring.fraction()
        return node if denominator else ring.node(numerator)
    return node


def shortest(node: Node) -> Node:
    """The factored form, unless it is longer. A sum of simple fractions keeps its terms on a draw."""
    if node.op is Op.PRODUCT:
        if all(base.op is not Op.SUM or graph.is_polynomial(base) for base in node.args):
            return node
    elif node.op is not Op.SUM or len(node.args) + bool(node.data[0]) < 2:
        return node
    candidate = factored(node)
    # A plain product of rates over sums of rates is the textbook's form, even if it is a little longer.
    terms = graph.summands(candidate)[1]
    plain = len(terms) == 1 and all(
        base.op is Op.SYMBOL for base, power in graph.factors(terms[0][0]) if power > 0
    )
    return candidate if candidate.size < node.size * (1.4 if plain else 1) else node


def tidied(root: Node) -> Node:
    """Shorten every small sum in a graph, from the leaves up."""
    order = graph.walk([root])
    if len(order) > 500:
        return root
    done: dict[Node, Node] = {}
    for node in order:
        new = rebuild(node, [done[arg] for arg in node.args])
        done[node] = new if new.timed or graph.is_polynomial(new) else shortest(new)
    return done[root] if done[root].size <= 1.4 * root.size else root
