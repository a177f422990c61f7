"""Evaluates terms on every order of events at once, with NumPy.

An instant is a byte: START for TRUE, then the sequence values, and NEVER last. So OR is a minimum.
"""

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from symrel.pandora.terms import AND, EVENT, OR, PAND, POR, SAND, TRUE, Term, walk

START, NEVER = np.uint8(0), np.uint8(255)


def _only(condition: Any, instant: Any) -> Any:
    """The instant where the condition holds, and NEVER elsewhere. Arithmetic is faster than a selection."""
    return instant | (np.asarray(condition).view(np.uint8) + NEVER)


GATES: dict[str, Callable[[Any, Any], Any]] = {
    OR: np.minimum,
    AND: np.maximum,
    PAND: lambda x, y: _only(x < y, y),
    POR: lambda x, y: _only(x < y, x),
    SAND: lambda x, y: _only(x == y, x),
}


def row_count(events: int, ties: bool = True) -> int:
    counts = [1]
    for n in range(1, events + 1):
        counts.append(1 + sum(math.comb(n, k) * counts[n - k] for k in range(1, (n if ties else 1) + 1)))
    return counts[events]


def all_orders(events: int, ties: bool = True) -> np.ndarray:
    """One line for each event, and one column for each order. Orders come grouped by what occurs first."""
    later: list[np.ndarray] = []  # the orders of fewer events, one step on
    for n in range(events + 1):
        table = np.empty((n, row_count(n, ties)), dtype=np.uint8)
        table[:, 0], start = NEVER, 1
        for size in range(1, (n if ties else min(n, 1)) + 1):
            rest = later[n - size]
            for first in itertools.combinations(range(n), size):
                stop, others = start + rest.shape[1], iter(rest)
                for line in range(n):
                    table[line, start:stop] = 1 if line in first else next(others)
                start = stop
        if n < events:
            later.append(table + (table != NEVER))
    return table


def evaluate(roots: Sequence[Term], instants: Mapping[str, np.ndarray], rows: int) -> list[np.ndarray]:
    order = walk(roots)
    last_use = {arg: term for term in order for arg in term.args} | dict.fromkeys(roots)
    done: dict[Term, np.ndarray] = {}
    for term in order:
        if term.args:
            done[term] = functools.reduce(GATES[term.op], [done[arg] for arg in term.args])
            for arg in term.args:
                if last_use[arg] is term:
                    done.pop(arg, None)
        elif term.op == EVENT:
            done[term] = instants[term.name]
        else:
            done[term] = np.full(rows, START if term == TRUE else NEVER)
    return [done[root] for root in roots]


def sequence_values(instants: np.ndarray) -> np.ndarray:
    """With 0 for never, and -1 for TRUE's instant."""
    values = instants.view(np.int8) + (instants == NEVER)
    return values if instants.all() else values - (instants == START)


def in_one_order(roots: Sequence[Term], order: Mapping[str, int]) -> list[int]:
    """The sequence value of each term, for any number of events."""
    never = len(order) + 1
    done: dict[Term, int] = {}
    for term in walk(roots):
        values = [done[arg] for arg in term.args]
        if term.op in (OR, AND):
            done[term] = min(values) if term.op == OR else max(values)
        elif values:
            x, y = values
            done[term] = (y if term.op == PAND else x) if (x == y if term.op == SAND else x < y) else never
        else:
            done[term] = order[term.name] or never if term.op == EVENT else -1 if term == TRUE else never
    return [done[root] if done[root] < never else 0 for root in roots]
