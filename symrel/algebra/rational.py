"""Tidies small rational functions with FLINT. Large ones stay as they are: a graph is their short form."""

import contextlib
import itertools
import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx
from flint.utils.flint_exceptions import DomainError

from symrel.algebra import graph
from symrel.algebra.budget import QUICK, SYMBOLIC_COST, Budget
from symrel.algebra.construction import rebuild
from symrel.algebra.graph import Node, Op
from symrel.errors import TooLarge

_MAX_SIZE = 400
_MAX_TERMS = 600
_MAX_POWER = 24

# A numerator, and the powers of the denominator's factors, which are kept by their text.
_Fraction: TypeAlias = tuple[fmpq_mpoly, Counter[str]]


class _TooManyTerms(Exception):
    pass


def _arithmetic_args(node: Node) -> tuple[Node, ...]:
    return node.args if node.op in (Op.SUM, Op.PRODUCT) else ()


class Ring:
    """Polynomials in everything below a node that is not arithmetic."""

    def __init__(self, root: Node, budget: Budget | None = None) -> None:
        """With a budget, the work may be long: s is the first variable, and each step cancels."""
        self.order, self.budget = graph.walk([root], _arithmetic_args), budget
        atoms = [node for node in self.order if node.op not in (Op.SUM, Op.PRODUCT, Op.NUMBER)]
        self.atoms = list(dict.fromkeys([graph.S, *atoms])) if budget else atoms
        self.context = fmpq_mpoly_ctx.get(("x", max(len(self.atoms), 1)), "lex")
        self.factors: dict[str, fmpq_mpoly] = {}

    def is_of_low_degree(self) -> bool:
        """High powers make cancelling and factoring slow, however few the terms."""
        return all(max(map(abs, node.data)) <= _MAX_POWER for node in self.order if node.op is Op.PRODUCT)

    def times(self, left: fmpq_mpoly, right: fmpq_mpoly, power: int = 1) -> fmpq_mpoly:
        if len(right) == 1:
            return left * right**power
        for _ in range(power):
            self._spend(left, right)
            left = left * right
            if len(left) > _MAX_TERMS and not self.budget:
                raise _TooManyTerms
        return left

    def _spend(self, left: fmpq_mpoly, right: fmpq_mpoly) -> None:
        if self.budget and left:
            weight = 1 + left.coefficient(len(left) - 1).height_bits() // 500
            self.budget.spend(SYMBOLIC_COST + len(left) + weight * len(left) * len(right) // 50)

    def cancelled(self, fraction: _Fraction) -> _Fraction:
        numerator, remaining = fraction[0], Counter[str]()
        for key, power in fraction[1].items():
            self._spend(numerator, self.factors[key])
            while power and (quotient := _quotient(numerator, self.factors[key])) is not None:
                numerator, power = quotient, power - 1
            remaining[key] = power
        return numerator, +remaining

    def over(self, numerator: fmpq_mpoly, extra: Counter[str]) -> fmpq_mpoly:
        for key, power in extra.items():
            numerator = self.times(numerator, self.factors[key], power)
        return numerator

    def reciprocal(self, fraction: _Fraction) -> _Fraction:
        self._spend(fraction[0], fraction[0])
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
            if self.budget:
                done[node] = self.cancelled(done[node])
        return done[self.order[-1]]

    def product(self, parts: Sequence[tuple[fmpq_mpoly, int]]) -> Node:
        """Each factor is turned so that it reads 1 - x, not x - 1."""
        factors = [(self.node(part), power) for part, power in parts if power]
        turned = [graph.summands(base)[0] < 0 for base, _ in factors]
        sign = (-1) ** sum(abs(power) for (_, power), turn in zip(factors, turned, strict=True) if turn)
        return (
            graph.product(
                (-base if turn else base, n) for (base, n), turn in zip(factors, turned, strict=True)
            )
            * sign
        )

    def node(self, polynomial: fmpq_mpoly) -> Node:
        return graph.add(
            graph.product(
                (atom, int(power)) for atom, power in zip(self.atoms, powers, strict=False) if power
            )
            * coefficient
            for powers, coefficient in polynomial.terms()
        )


def _quotient(numerator: fmpq_mpoly, divisor: fmpq_mpoly) -> fmpq_mpoly | None:
    try:
        return numerator / divisor
    except DomainError:
        return None


def lowest_terms(node: Node, budget: Budget) -> Node:
    """A rational function of any size as one fraction, with both sides factored."""
    ring = Ring(node, budget)
    numerator, denominator = ring.fraction()
    budget.spend(SYMBOLIC_COST * (len(numerator) + sum(len(ring.factors[key]) for key in denominator)))
    content, parts = numerator.factor()
    parts += [(ring.factors[key], -power) for key, power in denominator.items()]
    return ring.product(parts) * content


def shorter(node: Node) -> Node:
    """The node in lowest terms, if that is quick to find and shorter."""
    try:
        return (
            min(lowest_terms(node, Budget(QUICK // 5)), node, key=lambda form: form.size)
            if node.symbolic
            else node
        )
    except TooLarge:
        return node


def factored(node: Node, longest: float = math.inf) -> Node:
    """The node as one fraction in lowest terms with both sides factored, or itself if that is long."""
    if node.size > _MAX_SIZE or node.op not in (Op.SUM, Op.PRODUCT):
        return node
    ring = Ring(node)
    try:
        numerator, denominator = ring.fraction()
    except _TooManyTerms:
        return node
    numerator, denominator = ring.cancelled((numerator, denominator))
    parts = [(ring.factors[key], -power) for key, power in denominator.items()]
    if len(numerator) > 4 * node.size:
        return node
    content, irreducible = numerator.factor()
    parts = [(part, power) for part, power in (*irreducible, *parts) if power]
    if sum(len(part) for part, _ in parts) > longest or longest < sum(
        len(powers) - powers.count(0) for part, _ in parts for powers in part.monoms()
    ):
        return node
    return ring.product(parts) * content


class SmallFraction(NamedTuple):
    """content·Π above/Π below, with irreducible polynomials."""

    content: fmpq
    above: Sequence[tuple[Node, int]]
    below: Sequence[tuple[Node, int]]
    numerator: Node | None  # multiplied out, if that is short and differs


def small_fraction(node: Node, most: int) -> SmallFraction | None:
    """The node in lowest terms, unless its factors have more than `most` terms or are far longer than it is."""
    ring = Ring(node)
    try:
        numerator, denominator = ring.fraction() if ring.is_of_low_degree() else (None, Counter())
    except _TooManyTerms:
        return None
    if not numerator:
        return None
    numerator, denominator = ring.cancelled((numerator, denominator))
    if len(numerator) > 4 * node.size:
        return None
    content, above = numerator.factor()
    below = [(ring.factors[key], power) for key, power in denominator.items()]
    polynomials = [part for part, _ in (*above, *below)]
    if sum(map(len, polynomials)) > most:
        return None
    if sum(len(powers) - powers.count(0) for part in polynomials for powers in part.monoms()) > 3 * node.size:
        return None
    is_short = 1 < len(numerator) <= 8 and sum(power for _, power in above) > 1
    return SmallFraction(
        content,
        [(ring.node(part), power) for part, power in above],
        [(ring.node(part), power) for part, power in below],
        ring.node(numerator) if is_short else None,
    )


def distributed(node: Node) -> Node:
    """A small polynomial multiplied out, so that sums of rates collect."""
    if node.size > _MAX_SIZE or graph.is_polynomial(node):
        return node
    ring = Ring(node)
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
    candidate = factored(node, 1.4 * node.size)
    # A plain product of rates over sums of rates is the textbook's form, even if it is a little longer.
    terms = graph.summands(candidate)[1]
    plain = len(terms) == 1 and all(
        base.op is Op.SYMBOL for base, power in graph.factors(terms[0][0]) if power > 0
    )
    return (
        candidate
        if candidate.size < node.size * (1.4 if plain or _divides_by_fractions(node) else 1)
        else node
    )


def _divides_by_fractions(node: Node) -> bool:
    factors = (part for term, _ in graph.summands(node)[1] for part in graph.factors(term))
    inner = (term for base, power in factors if power < 0 and base.op is Op.SUM for term in base.args)
    return any(power < 0 for term in inner for _, power in graph.factors(term))


def _merged_in_pairs(node: Node) -> Node:
    """A sum of fractions, with two put over one denominator wherever that makes them shorter."""
    constant, weighted = graph.summands(node)
    terms = [term * weight for term, weight in weighted]
    while True:
        pairs = [(x, y, factored(x + y, (x + y).size)) for x, y in itertools.combinations(terms, 2)]
        best = max(pairs, key=lambda pair: (pair[0] + pair[1]).size - pair[2].size, default=None)
        if best is None or best[2].size >= (best[0] + best[1]).size:
            return graph.add([constant, *terms])
        terms = [best[2], *(term for term in terms if term not in best[:2])]


def tidied(root: Node) -> Node:
    """Shorten every small sum in a graph, from the leaves up."""
    order = graph.walk([root])
    if len(order) > 500:
        return root
    done: dict[Node, Node] = {}
    for node in order:
        new = rebuild(node, [done[arg] for arg in node.args])
        done[node] = new if new.timed or graph.is_polynomial(new) else shortest(new)
        if node is root and new.op is Op.SUM and not new.timed and 2 < len(new.args) <= 8:
            done[node] = min(done[node], _merged_in_pairs(new), key=lambda form: form.size)
    return done[root] if done[root].size <= 1.4 * root.size else root
