"""Rewrites terms by the laws of the catalogue, keeping each step."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

from symrel import progress
from symrel.errors import TooLarge
from symrel.pandora import matching, terms
from symrel.pandora.catalogue import Law, laws
from symrel.pandora.terms import AND, OR, PAND, POR, SAND, TEMPORAL, Term

MAX_DEPTH = 100
MAX_STEPS = 20_000
MAX_SIZE = 40_000
_DETOUR_STEPS = 150

Context: TypeAlias = Callable[[Term], Term]  # puts a subterm back into the whole
Rule: TypeAlias = tuple[str, Term, Term]

_OUTER = {PAND: "before", POR: "unless", SAND: "with"}
_INNER = {OR: "or", AND: "and", PAND: "pand", POR: "por", SAND: "sand"}
_TIDYING = ("constants", "simultaneity", "mutual exclusion", "absorption", "priority")


def check_depth(term: Term) -> Term:
    if term.depth > MAX_DEPTH or term.size > MAX_SIZE:
        raise TooLarge(
            f"An expression to rewrite has at most {MAX_DEPTH} levels and {MAX_SIZE // 2:,} names. Rewrite its "
            "parts one by one, or use cut_sequences."
        )
    return term


def _shrinking(catalogue: Iterable[Law]) -> dict[str, list[Rule]]:
    """By their top sign, the rules that may shorten a term, with the strongest first."""
    rules = [(law.name, a, b) for law in catalogue for a, b in law._rules if b.size < a.size]
    rules.sort(key=lambda rule: rule[2].size / rule[1].size)
    return {op: [rule for rule in rules if rule[1].op == op] for op in _INNER}


class Rewriter:
    """`steps` holds the name of each law used, with a function that gives the whole term after it."""

    def __init__(self, catalogue: Iterable[Law], limit: int = MAX_STEPS) -> None:
        self.steps: list[tuple[str, Callable[[], Term]]] = []
        self._rules, self._limit = _shrinking(catalogue), limit
        self._finished: set[Term] = set()

    def _step(self, name: str, term: Term, context: Context) -> Term:
        self.steps.append((name, lambda: context(term)))
        if len(self.steps) > self._limit:
            raise TooLarge(
                f"This takes more than {self._limit:,} steps. Rewrite the parts one by one, or use cut_sequences."
            )
        progress.report(f"Rewriting: step {len(self.steps):,}")
        return check_depth(term)

    def _inside(self, term: Term, context: Context, rewrite: Callable[[Term, Context], Term]) -> Term:
        args = list(term.args)
        for position, arg in enumerate(args):
            if arg.args and arg not in self._finished:
                args[position] = rewrite(
                    arg, _narrowed(context, term.op, args[:position], args[position + 1 :])
                )
        return terms.make(term.op, args) if args else term

    def _shorter(self, term: Term, context: Context) -> Term | None:
        for name, pattern, replacement in self._rules.get(term.op, ()):
            for result in matching.rewrites(term, pattern, replacement):
                if result.size < term.size:
                    return self._step(name, result, context)
        return None

    def simplified(self, term: Term, context: Context = lambda term: term) -> Term:
        while term not in self._finished:
            term = self._inside(term, context, self.simplified)
            shorter = self._shorter(term, context)
            if shorter is None:
                self._finished.add(term)
            term = shorter or term
        return term

    def base_form(self, term: Term, context: Context = lambda term: term) -> Term:
        while term not in self._finished:
            term = self._inside(term, context, self.base_form)
            new = self._absorbed(term, context) if term.op == OR else self._shorter(term, context)
            new = new or self._unnested(term, context) or self._multiplied(term, context)
            if new is None:
                self._finished.add(term)
            term = new or term
        return term

    def _unnested(self, term: Term, context: Context) -> Term | None:
        if term.op not in TEMPORAL or not any(arg.args for arg in term.args):
            return None
        left, right = term.args
        if term.op == SAND and not right.args:
            name = "sand_commutation"
        elif left.args and term.op != SAND:
            name = f"{_INNER[left.op]}_{_OUTER[term.op]}"
        else:
            name = f"{_OUTER[term.op]}_{_INNER[right.op]}"
        return self._step(name, next(matching.rewrites(term, *laws[name]._sides)), context)

    def _multiplied(self, term: Term, context: Context) -> Term | None:
        sums = [position for position, arg in enumerate(term.args) if term.op == AND and arg.op == OR]
        if not sums:
            return None
        products = [terms.replaced(term, sums[0], arg) for arg in term.args[sums[0]].args]
        return self._step("and_over_or", terms.make(OR, products), context)

    def _absorbed(self, term: Term, context: Context) -> Term | None:
        """Sums can be long, so whole products are compared as sets before any pattern is tried."""
        args = list(dict.fromkeys(term.args))
        if len(args) < len(term.args):
            return self._step("or_idempotence", terms.make(OR, args), context)
        factors = [frozenset(part.key for part in terms.operands(arg, AND)) for arg in args]
        kept = [
            arg for arg, own in zip(args, factors, strict=True) if not any(other < own for other in factors)
        ]
        if len(kept) < len(args):
            return self._step("or_absorption", terms.make(OR, kept), context)
        return self._shorter(term, context) if len(args) <= 30 or any(not arg.args for arg in args) else None


def _narrowed(context: Context, op: str, before: Sequence[Term], after: Sequence[Term]) -> Context:
    return lambda term: context(terms.make(op, (*before, term, *after)))


def to_base_form(term: Term, limit: int = MAX_STEPS) -> tuple[Term, Rewriter]:
    rewriter = Rewriter((law for law in laws if law.family in _TIDYING), limit)
    return rewriter.base_form(check_depth(term)), rewriter


def simplify(term: Term, catalogue: Iterable[Law]) -> tuple[Term, Rewriter]:
    """The shorter of two routes: shrinking laws alone, or those after a detour through base temporal form."""
    direct = Rewriter(catalogue)
    result = direct.simplified(check_depth(term))
    try:
        spread, spreading = to_base_form(result, _DETOUR_STEPS)
        detour = Rewriter(catalogue, _DETOUR_STEPS)
        other = detour.simplified(spread) if spread.size <= 8 * min(result.size, 40) else result
    except TooLarge:
        return result, direct
    if other.size < result.size:
        direct.steps += spreading.steps + detour.steps
    return min(result, other, key=lambda term: term.size), direct
