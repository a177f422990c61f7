"""How machines move together: one stochastic event, and all that follows it within the instant."""

import collections
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import sympy

from symrel.errors import ModelError, TooLarge, listing, quoted, suggestion
from symrel.models.lifetimes import phases_of
from symrel.synthesis.guards import Guard, compiled, mentions
from symrel.synthesis.machine import Machine, Transition

MAX_STATES = 10_000
MAX_STEPS = 300_000
MAX_CASCADE = 200  # events that follow one another within an instant

State: TypeAlias = tuple[str, ...]


class Rule(NamedTuple):
    """A transition, with its names looked up."""

    machine: int
    move: Transition
    name: str  # of its event, told apart from those of other machines
    holds: Callable[[Sequence[str]], bool]
    listeners: tuple[int, ...]


class Outcome(NamedTuple):
    state: State
    moved: frozenset[int]  # the machines whose ageing clocks restart
    coins: frozenset[str]  # the probabilistic targets that were taken


Outcomes: TypeAlias = dict[Outcome, Any]  # with their probabilities
Automaton: TypeAlias = dict[State, list[tuple[int, Outcomes]]]
_Moment: TypeAlias = tuple[State, frozenset[int]]  # with the triggered rules that wait
_NONE: frozenset[Any] = frozenset()


class UnknownName(ModelError):
    """`rule` is the transition at fault, counted over all machines, or None for the failure condition."""

    def __init__(self, message: str, rule: int | None = None) -> None:
        super().__init__(message)
        self.rule = rule


class Network:
    """The rules of all machines. Building it checks every name."""

    def __init__(self, machines: Sequence[Machine], failed: Guard) -> None:
        self.machines, self.place = machines, {machine.name: n for n, machine in enumerate(machines)}
        moves = [(n, move) for n, machine in enumerate(machines) for move in machine._transitions]
        self._owners: dict[str, set[int]] = collections.defaultdict(set)
        for n, move in moves:
            self._owners[move.event].add(n)
        listeners = collections.defaultdict(list)
        for number, (n, move) in enumerate(moves):
            owner = f"{quoted(move.event)} in {quoted(machines[n].name)}"
            try:
                self._check_guard(move.condition, f"The guard of {owner}")
                if move.trigger:
                    listeners[self._sender(n, move.trigger, f"The trigger of {owner}")].append(number)
            except ModelError as error:
                raise UnknownName(str(error), number) from None
        self._check_guard(failed, "The failure condition")
        self.is_failed = compiled(failed, self.place)
        self.rules = [
            Rule(
                n,
                move,
                move.event if len(self._owners[move.event]) == 1 else f"{machines[n].name}.{move.event}",
                compiled(move.condition, self.place),
                tuple(listeners[n, move.event]),
            )
            for n, move in moves
        ]
        self._timed: dict[tuple[int, str], list[int]] = collections.defaultdict(list)
        self._immediate = [n for n, (_, move) in enumerate(moves) if move.clock is None and not move.trigger]
        for number, (n, move) in enumerate(moves):
            if move.clock is not None and getattr(move.clock, "rate", 1) != 0:
                self._timed[n, move.source].append(number)
        self.ageing = {
            number
            for number, (_, move) in enumerate(moves)
            if move.clock is not None and (phases_of(move.clock) or (0,))[0] != 1
        }
        self._ageing_machines = {moves[number][0] for number in self.ageing}
        self._loners = self._find_loners()

    def _machine(self, name: str, what: str) -> Machine:
        if name not in self.place:
            hint = suggestion(name, self.place) or f" The machines: {listing(self.place)}."
            raise UnknownName(f"{what} names the unknown machine {quoted(name)}.{hint}")
        return self.machines[self.place[name]]

    def _check_guard(self, guard: Guard, what: str) -> None:
        for name, state in mentions(guard):
            if state not in (states := self._machine(name, what).states):
                hint = suggestion(state, states) or f" Its states: {listing(states)}."
                raise UnknownName(f"{what} names {quoted(state)}, which is no state of {quoted(name)}.{hint}")

    def _sender(self, listener: int, trigger: str, what: str) -> tuple[int, str]:
        name, _, event = trigger.rpartition(".")
        among = {self.place[self._machine(name, what).name]} if name else set(self.place.values())
        senders = self._owners.get(event, set()) & among
        if senders == {listener}:
            raise ModelError(
                f"{what} is {quoted(event)}, its own event. A trigger comes from another machine."
            )
        if not senders:
            known = [other for other, owners in self._owners.items() if owners & among - {listener}]
            hint = suggestion(event, known) or f" The events: {listing(known) or 'none'}."
            raise ModelError(
                f"{what}, {quoted(event)}, is no event of {quoted(name) if name else 'a machine'}.{hint}"
            )
        if len(senders := senders - {listener}) > 1:
            choices = listing(f"{self.machines[n].name}.{event}" for n in sorted(senders))
            raise ModelError(
                f"{what}, {quoted(event)}, is an event of several machines. Write one of {choices}."
            )
        return senders.pop(), event

    def _find_loners(self) -> set[int]:
        """Rules that commute with all others, so that their orders need not be tried."""
        instant = {n: rule for n, rule in enumerate(self.rules) if rule.move.clock is None}
        read = {
            name
            for rule in instant.values()
            if rule.move.trigger
            for name, _ in mentions(rule.move.condition)
        }
        ways = collections.Counter((rule.machine, rule.move.source) for rule in instant.values())
        triggered = {(rule.machine, rule.move.source) for rule in instant.values() if rule.move.trigger}
        return {
            n
            for n, (machine, move, _, _, listeners) in instant.items()
            if move.trigger
            and not (move.guard or listeners or self.machines[machine].name in read)
            and ways[machine, move.source] == 1
            and not any((machine, target) in triggered for target, _ in move.targets)
        }

    def text(self, state: State) -> str:
        return " ".join(f"{machine.name}.{own}" for machine, own in zip(self.machines, state, strict=True))

    def title(self, number: int) -> str:
        rule = self.rules[number]
        return f"{quoted(rule.move.event)} in {quoted(self.machines[rule.machine].name)}"

    def enabled(self, numbers: Iterable[int], state: State) -> list[int]:
        rules = self.rules
        return [
            n for n in numbers if state[rules[n].machine] == rules[n].move.source and rules[n].holds(state)
        ]

    def clocks(self, state: State) -> list[int]:
        return [n for own in enumerate(state) for n in self._timed.get(own, ()) if self.rules[n].holds(state)]


class Stepper:
    """Follows every order of the events within an instant, and insists that all end alike."""

    def __init__(self, network: Network, allowed: int = MAX_STEPS) -> None:
        self.network, self.allowed = network, allowed
        self._settled: dict[_Moment, Outcomes] = {}
        self._trail: dict[_Moment, int] = {}

    def start(self) -> Outcomes:
        return self._settle((tuple(machine.start for machine in self.network.machines), _NONE))

    def fire(self, number: int, state: State, waiting: frozenset[int] = _NONE) -> Outcomes:
        network = self.network
        found: Outcomes = {}
        machine, move, name, _, listeners = network.rules[number]
        self.allowed -= len(move.targets)
        if self.allowed < 0:
            raise too_large(f"take more than {MAX_STEPS:,} steps to compose")
        moved = frozenset([machine]) if machine in network._ageing_machines else _NONE
        others = [n for n in waiting if network.rules[n].machine != machine]
        for target, chance in move.targets:
            if chance.is_zero:
                continue
            coin = _NONE if chance is sympy.S.One else frozenset([f"{name}:{target}"])
            after = (*state[:machine], target, *state[machine + 1 :])
            woken = frozenset(network.enabled([*others, *listeners], after))
            for end, rest in self._settle((after, woken)).items():
                outcome = Outcome(end.state, end.moved | moved, end.coins | coin)
                share = chance * rest if coin else rest
                found[outcome] = found[outcome] + share if outcome in found else share
        return found

    def _settle(self, moment: _Moment) -> Outcomes:
        if moment in self._settled:
            return self._settled[moment]
        network, (state, waiting) = self.network, moment
        ready = sorted(waiting) or network.enabled(network._immediate, state)
        if not ready:
            return {Outcome(state, _NONE, _NONE): sympy.S.One}
        if moment in self._trail:
            loop = list(self._trail.values())[list(self._trail).index(moment) :]
            raise ModelError(
                f"Immediate events can loop without end from {network.text(state)}: "
                f"{listing(map(network.title, loop))}. Give one of them a rate, or a guard that ends the loop."
            )
        if len(self._trail) >= MAX_CASCADE:
            raise TooLarge(
                f"More than {MAX_CASCADE} events follow one another within an instant, up to "
                f"{network.title(ready[0])}. Give one of them a rate."
            )
        ready = [n for n in ready if n in network._loners][:1] or ready
        results = []
        try:
            for number in ready:
                self._trail[moment] = number
                results.append(self.fire(number, state, waiting))
                if len(results) > 1 and (end := _difference(results[0], results[-1])):
                    raise ModelError(
                        f"{network.title(ready[0])} and {network.title(number)} race in {network.text(state)}, "
                        f"and their order decides whether or how the instant ends in {network.text(end)}. "
                        "Add a guard that lets only one of them go, or use one transition with a probability "
                        "for each target."
                    )
        finally:
            del self._trail[moment]
        self._settled[moment] = results[0]
        return results[0]

    def automaton(self) -> Automaton:
        """Each stable state that can be reached, failed or not, with the stochastic events that leave it."""
        found: Automaton = {outcome.state: [] for outcome in self.start()}
        queue = list(found)
        for state in queue:
            for number in self.network.clocks(state):
                found[state].append((number, outcomes := self.fire(number, state)))
                for after, _, _ in outcomes:
                    if after not in found:
                        found[after] = []
                        queue.append(after)
            if len(found) > MAX_STATES:
                raise too_large(f"have more than {MAX_STATES:,} states together")
        return found


def too_large(cause: str) -> TooLarge:
    return TooLarge(f"The machines {cause}. Use simulate, or count like components in one machine.")


def _difference(first: Outcomes, second: Outcomes) -> State | None:
    """A state in which the two do not end with the same probability."""
    if first == second:
        return None
    gaps: dict[Any, Any] = collections.defaultdict(int)
    for sign, outcomes in ((1, first), (-1, second)):
        for outcome, chance in outcomes.items():
            gaps[outcome[:2]] += sign * chance
    return next((state for (state, _), gap in gaps.items() if sympy.cancel(gap) != 0), None)
