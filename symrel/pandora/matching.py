"""Applies a law to a term. The law's events are variables, and AND and OR match in any order."""

import itertools
from collections.abc import Iterator, Sequence
from typing import TypeAlias

from symrel.pandora import terms
from symrel.pandora.terms import AND, EVENT, OR, Term

Bindings: TypeAlias = dict[str, Term]


def rewrites(
    term: Term, pattern: Term, replacement: Term, breadth: int = 1, fixed: Bindings | None = None
) -> Iterator[Term]:
    """Each result of the rule at the top of the term. It may take just some inputs of an AND or OR.

    A variable stands for a single input, for all that are left, or for any set among `breadth` or fewer.
    """
    if pattern.op in (AND, OR) and term.op == pattern.op:
        for bindings, rest in _match_some(
            _sorted(pattern), term.args, term.op, fixed or {}, breadth, whole=False
        ):
            place = next(
                (n for n, (a, b) in enumerate(zip(term.args, rest, strict=False)) if a is not b), len(rest)
            )
            yield terms.make(term.op, (*rest[:place], terms.substitute(replacement, bindings), *rest[place:]))
    else:
        for bindings in match(pattern, term, fixed or {}, breadth):
            yield terms.substitute(replacement, bindings)


def everywhere(
    term: Term, pattern: Term, replacement: Term, breadth: int = 1, fixed: Bindings | None = None
) -> Iterator[Term]:
    """Each result of the rule at any place, outermost first."""
    yield from rewrites(term, pattern, replacement, breadth, fixed)
    for position, arg in enumerate(term.args):
        for result in everywhere(arg, pattern, replacement, breadth, fixed):
            yield terms.replaced(term, position, result)


def match(pattern: Term, term: Term, bindings: Bindings, breadth: int) -> Iterator[Bindings]:
    if pattern.op == EVENT:
        if bindings.get(pattern.name, term) == term:
            yield {**bindings, pattern.name: term}
    elif pattern.op != term.op:
        return
    elif pattern.op in (AND, OR):
        yield from (
            found
            for found, _ in _match_some(_sorted(pattern), term.args, term.op, bindings, breadth, whole=True)
        )
    elif pattern.args:
        for found in match(pattern.args[0], term.args[0], bindings, breadth):
            yield from match(pattern.args[1], term.args[1], found, breadth)
    elif pattern == term:
        yield bindings


def _sorted(pattern: Term) -> list[Term]:
    """Bare variables last, when the rest has bound them."""
    return sorted(pattern.args, key=lambda arg: arg.op == EVENT)


def _match_some(
    patterns: Sequence[Term], args: Sequence[Term], op: str, bindings: Bindings, breadth: int, whole: bool
) -> Iterator[tuple[Bindings, Sequence[Term]]]:
    """The bindings, and the inputs that are left over."""
    if not patterns or len(patterns) > len(args):
        if not patterns and not (whole and args):
            yield bindings, args
        return
    position = next((n for n, p in enumerate(patterns) if p.op != EVENT or p.name in bindings), 0)
    pattern, others = patterns[position], [*patterns[:position], *patterns[position + 1 :]]
    if pattern.op != EVENT:
        for n, arg in enumerate(args):
            for found in match(pattern, arg, bindings, breadth) if arg.op == pattern.op else ():
                yield from _match_some(others, (*args[:n], *args[n + 1 :]), op, found, breadth, whole)
    elif pattern.name in bindings:
        rest = list(args)
        for part in terms.operands(bindings[pattern.name], op):
            if part not in rest:
                return
            rest.remove(part)
        yield from _match_some(others, rest, op, bindings, breadth, whole)
    else:
        count, most = len(args), len(args) - len(others)
        sizes = range(1, most + 1) if count <= breadth else sorted({1, most if len(others) < 2 else 1})
        for size in [count] if whole and not others else sizes:
            for chosen in itertools.combinations(range(count), size):
                value = terms.make(op, [args[n] for n in chosen])
                rest = [arg for n, arg in enumerate(args) if n not in chosen]
                yield from _match_some(others, rest, op, {**bindings, pattern.name: value}, breadth, whole)
