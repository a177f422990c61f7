"""Minimal cut sequences. Independent parts are combined as sets, and only temporal parts go to the solver."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from symrel import progress
from symrel.errors import TooLarge
from symrel.pandora import implicants, terms
from symrel.pandora.implicants import OCCURS, Cut, order_of
from symrel.pandora.terms import AND, EVENT, OR, PAND, POR, SAND, TEMPORAL, TRUE, Term

MAX_CUTS = 200_000
_MAX_WORK = 5_000_000


def minimal_cuts(root: Term, max_order: int | None, no_ties: bool) -> list[Cut]:
    return _Cuts(root, max_order, no_ties).result


class _Cuts:
    def __init__(self, root: Term, max_order: int | None, no_ties: bool) -> None:
        self.limit = math.inf if max_order is None else max_order
        self._work = 0
        self._bits = {name: 1 << n for n, name in enumerate(terms.names(root))}
        self._events: dict[Term, int] = {}  # the events below each term
        self._ordered: dict[Term, int] = {}  # those below a temporal gate
        self._parts: dict[Term, Sequence[Term]] = {}
        self._describe(root)
        done: dict[Term, list[Cut]] = {}
        for term in terms.walk([root], self._split):
            parts = [done[part] for part in self._parts[term]]
            if parts:
                done[term] = self._combined(term, parts)
            elif term.args:
                done[term] = implicants.sequences(term, max_order, no_ties)
            elif term.op == EVENT:
                done[term] = [frozenset([(OCCURS, term.name, term.name)])] if self.limit else []
            else:
                done[term] = [frozenset()] if term == TRUE else []
        self.result = done[root]

    def _describe(self, root: Term) -> None:
        for term in terms.walk([root], lambda term: () if term in self._events else term.args):
            if term not in self._events:
                events, ordered = self._bits[term.name] if term.op == EVENT else 0, 0
                for arg in term.args:
                    events, ordered = events | self._events[arg], ordered | self._ordered[arg]
                self._events[term] = events
                self._ordered[term] = events if term.op in TEMPORAL else ordered

    def _split(self, term: Term) -> Sequence[Term]:
        """The parts whose cuts combine as sets: all inputs of a static term, or groups that share no event."""
        parts: Sequence[Term] = () if term.op in TEMPORAL else term.args
        if parts and self._ordered[term]:
            groups: dict[int, list[Term]] = {}
            for arg in term.args:
                events, members = self._events[arg], [arg]
                for other in [other for other in groups if other & events or other == events]:
                    events, members = events | other, groups.pop(other) + members
                groups[events] = members
            parts = [terms.make(term.op, members) for members in groups.values()] if len(groups) > 1 else ()
            for part in parts:
                self._describe(part)
        self._parts[term] = parts
        return parts

    def _spend(self, work: int, cuts: int = 0) -> None:
        self._work += work
        progress.report(f"Combining cut sets: {self._work:,}")
        if self._work > _MAX_WORK or cuts > MAX_CUTS:
            raise TooLarge(
                f"There are more than {MAX_CUTS:,} cut sequences, or too many to sift. Try a limit on their order."
            )

    def _combined(self, term: Term, parts: Sequence[list[Cut]]) -> list[Cut]:
        masks = [self._events[part] for part in self._parts[term]]
        shared = sum(mask.bit_count() for mask in masks) > self._events[term].bit_count()
        if term.op == OR:
            cuts = [cut for part in parts for cut in part]
            self._spend(len(cuts) // 8, len(cuts))
            return self._minimal(cuts) if shared or frozenset() in cuts else cuts
        cuts = [frozenset()]
        for part in sorted(parts, key=len):
            pairs = len(cuts) * len(part)
            self._spend(pairs, 0 if shared or self.limit < math.inf else pairs)
            joined = (cut | other for cut in cuts for other in part)
            cuts = [cut for cut in joined if len(cut) <= self.limit or order_of(cut) <= self.limit]
            cuts = self._minimal(cuts) if shared else cuts
        return cuts

    def _minimal(self, cuts: Iterable[Cut]) -> list[Cut]:
        kept: list[Cut] = []
        filed: dict[object, list[Cut]] = defaultdict(list)  # each under one of its facts
        for cut in sorted(set(cuts), key=len):
            if not cut:
                return [cut]
            self._spend(1 + sum(len(filed[fact]) for fact in cut) // 50, len(kept))
            if not any(other <= cut for fact in cut for other in filed[fact]):
                kept.append(cut)
                filed[min(sorted(cut), key=lambda fact: len(filed[fact]))].append(cut)
        return kept


def cut_term(cut: Cut, rank: dict[str, int]) -> Term:
    """An AND of doublets, and of the events that no doublet needs already. `rank` orders the events."""
    down = {x for kind, x, _ in cut if kind == OCCURS}
    doublets = [(PAND if kind == POR and y in down else kind, x, y) for kind, x, y in cut if kind != OCCURS]
    earlier = {name: sum(kind == PAND and y == name for kind, _, y in doublets) for name in down}
    bare = down - {name for kind, x, y in doublets for name in (x, y)}
    doublets = [
        (kind, y, x) if kind == SAND and rank[y] < rank[x] else (kind, x, y) for kind, x, y in doublets
    ]
    doublets.sort(key=lambda doublet: (earlier[doublet[1]], rank[doublet[1]], rank[doublet[2]]))
    return terms.make(
        AND, [*map(implicants.fact_term, doublets), *map(terms.event, sorted(bare, key=rank.__getitem__))]
    )
