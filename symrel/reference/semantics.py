"""The meaning of a fault tree, one step at a time, stated as plainly as possible: no reduction of any kind."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import sympy

from symrel.models.constraints import Fdep, Mutex, Seq
from symrel.models.elements import And, Constant, Element, Event, Or, Pand, Por, Sand, Spare, Vote
from symrel.models.tree import FaultTree


class State(NamedTuple):
    """Elements are numbered with inputs first. Each tuple has one entry for each element."""

    struck: frozenset[int]  # failed by itself or by a dependency
    down: frozenset[int]
    detail: tuple[Any, ...]  # an event's phase (None if its coin spared it); a gate's own memory
    awake: frozenset[int]
    due: frozenset[tuple[int, int, int]]  # dependency, place in its list, dependent


class Semantics:
    """`number` turns a parameter into the kind of number to compute with."""

    def __init__(self, tree: FaultTree, number: Callable[[sympy.Expr], Any]) -> None:
        self.elements, self.number = tree._elements, number
        index = {element: n for n, element in enumerate(self.elements)}
        self.top = index[tree.top]
        self.inputs = [[index[child] for child in element.inputs] for element in self.elements]
        self.constraints = [(part, [index[child] for child in part.inputs]) for part in tree.constraints]
        self.spares = [n for n, element in enumerate(self.elements) if isinstance(element, Spare)]
        self.groups = self._groups()

    def _groups(self) -> list[frozenset[int]]:
        """For each element, all that gates other than spare gates connect it to."""
        groups = [frozenset([n]) for n in range(len(self.elements))]
        for gate, inputs in enumerate(self.inputs):
            if gate not in self.spares:
                joined = groups[gate].union(
                    *(groups[n] for n in inputs if not isinstance(self.elements[n], Constant))
                )
                for member in joined:
                    groups[member] = joined
        return groups

    def start(self) -> Iterator[tuple[State, Any]]:
        waiting = {n for gate in self.spares for child in self.inputs[gate] for n in self.groups[child]}
        awake = frozenset(range(len(self.elements))) - waiting | self.groups[self.top]
        coins = {
            n: e.probability
            for n, e in enumerate(self.elements)
            if isinstance(e, Event) and e.probability is not None
        }
        always = {
            n for n, element in enumerate(self.elements) if isinstance(element, Constant) and element.value
        }
        for sides in itertools.product((True, False), repeat=len(coins)):
            heads = dict(zip(coins, sides, strict=True))
            chance = math.prod(self.number(p if heads[n] else 1 - p) for n, p in coins.items())
            if chance:
                detail = tuple(self._first_detail(n, heads.get(n, True)) for n in range(len(self.elements)))
                blank = State(frozenset(), frozenset(), detail, self._woken(awake, detail), frozenset())
                at_once = {n for n in coins if heads[n] and self.elements[n].lifetime is None}  # type: ignore[attr-defined]
                outcomes = self._step(blank, always | at_once)
                if outcomes is None:
                    held = at_once & self._restricted()
                    blank = blank._replace(due=frozenset((-1, n, n) for n in held))
                    outcomes = self._step(blank, always | at_once - held) or []
                yield from ((state, chance * weight) for state, weight in self._settled(outcomes))

    def _first_detail(self, n: int, heads: bool) -> Any:
        if isinstance(self.elements[n], Pand | Por | Sand):
            return (0,) * len(self.inputs[n])
        return 0 if heads else None

    def _restricted(self) -> set[int]:
        stack = [
            n
            for part, inputs in self.constraints
            if not isinstance(part, Fdep)
            for n in inputs[isinstance(part, Seq) :]
        ]
        found = set()
        while stack:
            found.add(n := stack.pop())
            stack += [child for child in self.inputs[n] if child not in found]
        return found

    def moves(self, state: State) -> Iterator[tuple[Event, State, Any]]:
        """Each event that can move, with the next state and the rate."""
        for n, event in enumerate(self.elements):
            if (
                not isinstance(event, Event)
                or event.lifetime is None
                or n in state.struck
                or state.detail[n] is None
            ):
                continue
            slowing = 1 if n in state.awake or event.dormancy is None else event.dormancy
            rate = self.number(event.lifetime.rate * slowing)  # type: ignore[attr-defined]
            if rate and state.detail[n] + 1 < getattr(event.lifetime, "phases", 1):
                yield event, state._replace(detail=_with(state.detail, n, state.detail[n] + 1)), rate
            elif rate:
                yield from (
                    (event, after, rate * chance)
                    for after, chance in self._settled(self._step(state, {n}) or [])
                )

    def _settled(self, outcomes: Sequence[tuple[State, Any]]) -> Iterator[tuple[State, Any]]:
        """Lets the dependents that are due fail, one at a time in the listed order."""
        stack = list(outcomes)
        while stack:
            state, chance = stack.pop()
            steps = (self._step(state, {dependent}) for _, _, dependent in sorted(state.due))
            after = next((step for step in steps if step is not None), None)
            if after is None:
                yield state, chance
            else:
                stack += [(following, chance * weight) for following, weight in after]

    def _step(self, state: State, hit: set[int]) -> list[tuple[State, Any]] | None:
        struck, detail, down = state.struck | hit, list(state.detail), set[int]()
        for n, element in enumerate(self.elements):
            inputs = [child in down for child in self.inputs[n]]
            if isinstance(element, Spare):
                detail[n] = self._child_in_use(n, detail, down)
            elif isinstance(element, Pand | Por | Sand):
                now = max(detail[n]) + 1
                detail[n] = tuple(
                    rank or now * is_down for rank, is_down in zip(detail[n], inputs, strict=True)
                )
            elif n in struck:
                detail[n] = 0
            if n in struck or _fails(element, inputs, detail[n]):
                down.add(n)
        dues = [(state.due, self.number(sympy.S.One))]
        for place, (part, members) in enumerate(self.constraints):
            flags = [member in down for member in members]
            if (isinstance(part, Seq) and flags != sorted(flags, reverse=True)) or (
                isinstance(part, Mutex) and sum(flags) > 1
            ):
                return None
            if isinstance(part, Fdep) and flags[0] and members[0] not in state.down:
                fired = {(place, order, member) for order, member in enumerate(members[1:])}
                sides = (
                    (fired, self.number(part.probability)),
                    (set[Any](), self.number(1 - part.probability)),
                )
                dues = [(due | more, chance * side) for due, chance in dues for more, side in sides if side]
        after = State(struck, frozenset(down), tuple(detail), self._woken(state.awake, detail), frozenset())
        return [
            (after._replace(due=frozenset(d for d in due if d[2] not in down)), chance)
            for due, chance in dues
        ]

    def _child_in_use(self, gate: int, detail: Sequence[Any], down: set[int]) -> int | None:
        """Its position among the gate's inputs, or None once the gate has failed."""
        position, inputs = detail[gate], self.inputs[gate]
        if position is None or inputs[position] not in down:
            return position
        used = {self.inputs[other][detail[other]] for other in self.spares if detail[other] is not None}
        return next((p for p in range(position + 1, len(inputs)) if inputs[p] not in down | used), None)

    def _woken(self, awake: frozenset[int], detail: Sequence[Any]) -> frozenset[int]:
        while True:
            used = (
                self.inputs[gate][detail[gate]]
                for gate in self.spares
                if gate in awake and detail[gate] is not None
            )
            more = awake.union(*(self.groups[child] for child in used))
            if more == awake:
                return awake
            awake = more


def _with(values: tuple[Any, ...], position: int, value: Any) -> tuple[Any, ...]:
    return (*values[:position], value, *values[position + 1 :])


def _fails(gate: Element, inputs: Sequence[bool], detail: Any) -> bool:
    """For an order gate, `detail` ranks the inputs by when they went down, with 0 for one that is up."""
    match gate:
        case And():
            return all(inputs)
        case Or():
            return any(inputs)
        case Vote():
            return sum(inputs) >= gate.k
        case Spare():
            return detail is None
        case Sand():
            return all(inputs) and len(set(detail)) == 1
        case Pand():
            return all(inputs) and all(
                a < b or (a == b and gate.inclusive) for a, b in itertools.pairwise(detail)
            )
        case Por():
            return inputs[0] and all(
                not b or detail[0] < b or (detail[0] == b and gate.inclusive) for b in detail[1:]
            )
    return False
