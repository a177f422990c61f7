"""Decides whether two terms occur at the same instant in every order of events."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from symrel.errors import ModelError, TooLarge, listing, quoted
from symrel.models.notation import name_text
from symrel.pandora import orders, table, terms
from symrel.pandora.encoding import Solver
from symrel.pandora.terms import Term
from symrel.printing import notebook

_TABLE_CELLS = 20_000_000  # up to here a table is faster than starting the solver


class Assumptions(NamedTuple):
    no_ties: bool = False
    never: tuple[Term, ...] = ()

    def __str__(self) -> str:
        parts = ["no two events tie"] * self.no_ties + [f"{term} never occurs" for term in self.never]
        return f", assuming that {' and '.join(parts)}" if parts else ""


_NOTHING = Assumptions()


@dataclass(frozen=True, repr=False)
class Verdict:
    """True if the claim holds. A counterexample maps each event to its sequence value, with 0 for never."""

    holds: bool
    counterexample: dict[str, int] | None
    method: str  # "table" or "solver"
    _words: str = field(compare=False)

    def __bool__(self) -> bool:
        return self.holds

    def __repr__(self) -> str:
        return self._words

    def _repr_html_(self) -> str:
        return notebook.preformatted(self._words)


def decide(
    left: Term,
    right: Term,
    implies: bool = False,
    assumptions: Assumptions = _NOTHING,
    method: str | None = None,
) -> Verdict:
    roots = [left, right, *assumptions.never]
    names = terms.names(*roots)
    if method is None:
        small = len(names) <= 7 and orders.row_count(len(names)) * len(terms.walk(roots)) <= _TABLE_CELLS
        method = "table" if small else "solver"
    if method not in ("table", "solver"):
        raise ModelError(f"The method is 'table' or 'solver', not {quoted(method)}.")
    found = (_by_table if method == "table" else _by_solver)(roots, names, implies, assumptions.no_ties)
    means = (
        "the solver (Z3)"
        if method == "solver"
        else f"a truth table of {table.rows_text(len(names), not assumptions.no_ties)}"
    )
    if found is None:
        claim = (
            "Whenever the left side has occurred, so has the right"
            if implies
            else "Both sides occur at the same instant"
        )
        return Verdict(
            True, None, method, f"Holds, by {means}{assumptions}.\n{claim}, in every order of events."
        )
    found = dict(sorted(found.items(), key=lambda item: item[1] or len(names) + 1))
    words = f"Refuted, by {means}{assumptions}.\nCounterexample: {found}\n{in_words(found, left, right)}"
    return Verdict(False, found, method, words)


def _by_table(
    roots: Sequence[Term], names: Sequence[str], implies: bool, no_ties: bool
) -> dict[str, int] | None:
    if len(names) > table.MAX_EVENTS:
        raise TooLarge(
            f"A truth table of {len(names)} events has {table.rows_text(len(names))}. Use the solver."
        )
    instants = orders.all_orders(len(names), not no_ties)
    left, right, *excluded = orders.evaluate(
        roots, dict(zip(names, instants, strict=True)), instants.shape[1]
    )
    wrong = left < right if implies else left != right
    for column in excluded:
        wrong &= column == orders.NEVER
    if not wrong.any():
        return None
    values = orders.sequence_values(instants[:, wrong])
    # The fewest events, and among those the fewest ties.
    best = np.argmin((values > 0).sum(axis=0, dtype=np.int16) * 16 - values.max(axis=0, initial=0))
    return dict(zip(names, values[:, best].tolist(), strict=True))


def _by_solver(
    roots: Sequence[Term], names: Sequence[str], implies: bool, no_ties: bool
) -> dict[str, int] | None:
    solver = Solver(names, no_ties)
    left, right, *excluded = map(solver.occurs, roots)
    solver.require(f"(and {left} (not {right}))" if implies else f"(xor {left} {right})")
    for formula in excluded:
        solver.require(f"(not {formula})")
    if not solver.possible():
        return None
    found, too_few = solver.order(), -1
    while too_few + 1 < (count := sum(map(bool, found.values()))):
        trial = min((too_few + count) // 2, 2 * too_few + 3)
        if solver.possible(solver.at_most(trial)):
            found = solver.order()
        else:
            too_few = trial
    return solver.order(untied=True) if solver.possible(solver.at_most(count), solver.untied()) else found


def in_words(order: Mapping[str, int], left: Term, right: Term) -> str:
    groups = {
        value: " and ".join(name_text(name) for name in order if order[name] == value)
        for value in sorted(set(order.values()) - {0})
    }
    steps = [
        f"{group} together" if list(order.values()).count(value) > 1 else group
        for value, group in groups.items()
    ]
    absent = [name_text(name) for name, value in order.items() if not value]
    story = (
        f"The order is {', then '.join(steps)}"
        if len(steps) > 1
        else f"Only {steps[0]}"
        if steps
        else "Nothing"
    )
    if len(steps) < 2:
        story = (
            story.replace(" together", " occur, together")
            if len(order) - len(absent) > 1
            else f"{story} occurs"
        )
    elif absent:
        story += f"; {listing(absent)} never occur{'s' * (len(absent) == 1)}"
    fates = [
        "never occurs"
        if not value
        else "occurs at the start"
        if value < 0
        else f"occurs with {groups[value]}"
        for value in orders.in_one_order([left, right], order)
    ]
    return f"{story}. The left side {fates[0]}, and the right side {fates[1]}."
