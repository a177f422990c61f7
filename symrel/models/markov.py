"""Markov and semi-Markov models."""

import enum
import functools
import itertools
import numbers
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, TypeAlias

import sympy

from symrel import parameters
from symrel.errors import ModelError, TooLarge, listing, quoted, suggestion, warn
from symrel.models import display, notation
from symrel.models.lifetimes import (
    Deterministic,
    Distribution,
    Exponential,
    Lifetime,
    Quantity,
    Range,
    Uniform,
    as_lifetime,
)
from symrel.models.nominal import Nominal, checked_nominal, merged_nominal
from symrel.parameters import Parameter

MAX_TRANSITIONS = 200_000
_ROUNDING = sympy.Rational(1, 10**12)

Branches: TypeAlias = tuple[tuple[str, sympy.Expr], ...]  # states, each with its probability


class Markov(Lifetime):
    """States and transitions `(source, target, rate or lifetime)`. The clocks of a state race, and restart on entry.

    `start` and a `target` may be `{state: probability}`. States are known by their text, so 1 and "1" are one.
    A transition out of a failed state is a repair. The model also serves as the lifetime of an `Event`.

    >>> import symrel as sr
    >>> pair = sr.Markov([(2, 1, "2*lambda"), (1, 2, "mu"), (1, 0, "lambda")], start=2, failed=0)
    >>> sr.mttf(pair)
    MTTF = (3*lambda + mu)/(2*lambda^2)
    """

    _moves: tuple[tuple[str, Branches, Lifetime], ...]
    _start: Branches
    failed: tuple[str, ...]
    _nominal: Nominal

    def __init__(
        self,
        transitions: Iterable[Sequence[Any]],
        start: Any,
        failed: Any,
        *,
        nominal: Mapping[Any, Parameter] | None = None,
    ) -> None:
        if (
            isinstance(transitions, str | Mapping)
            or not isinstance(transitions, Iterable)
            or hasattr(transitions, "shape")
        ):
            raise ModelError(
                "Give the transitions as a list of (source, target, rate), or use Markov.from_generator."
            )
        moves = tuple(map(checked_transition, itertools.islice(transitions, MAX_TRANSITIONS + 1)))
        if len(moves) > MAX_TRANSITIONS:
            raise TooLarge(
                f"A Markov model has at most {MAX_TRANSITIONS:,} transitions. Merge states that behave alike."
            )
        known = {name for source, targets, _ in moves for name in (source, *dict(targets))}
        several = isinstance(failed, Iterable) and not isinstance(failed, str) and str(failed) not in known
        names = tuple(
            dict.fromkeys(
                map(
                    state_name,
                    (sorted(failed, key=str) if isinstance(failed, set | frozenset) else failed)
                    if several
                    else [failed],
                )
            )
        )
        begin = checked_branches(start, "at the start")
        self._freeze(_moves=moves, _start=begin, failed=names, _nominal=())
        for name in (*dict(begin), *names):
            if name not in known and not (
                name in dict(begin) and (name in names or len(begin) > 1 or not moves)
            ):
                raise ModelError(f"No transition has the state {quoted(name)}.{suggestion(name, known)}")
        self._freeze(
            _moves=moves,
            _start=begin,
            failed=names,
            _nominal=checked_nominal(nominal, lambda: self._quantities("")),
        )
        self._check()

    @classmethod
    def from_generator(
        cls,
        generator: Any,
        start: Any,
        failed: Any,
        *,
        states: Sequence[Any] | None = None,
        nominal: Mapping[Any, Parameter] | None = None,
    ) -> "Markov":
        """From a SymPy, NumPy or SciPy matrix whose rows sum to 0. States count from 0 unless they are named.

        `start` may also be a list with a probability for each state.

        >>> import symrel as sr
        >>> sr.steady_availability(sr.Markov.from_generator([[-1, 1], [9, -9]], start=0, failed=1))
        A = 0.9
        """
        rows = generator.toarray() if hasattr(generator, "toarray") else generator
        rows = rows.tolist() if hasattr(rows, "tolist") else rows
        if not isinstance(rows, Sequence) or any(
            not isinstance(row, list | tuple) or len(row) != len(rows) for row in rows
        ):
            raise ModelError("A generator is a square matrix, or a list of its rows.")
        names = [state_name(state) for state in (range(len(rows)) if states is None else states)]
        if len(set(names)) != len(rows) or len(names) != len(rows):
            raise ModelError(f"The generator has {len(rows)} rows, so it needs as many different states.")
        transitions = [
            move
            for name, row in zip(names, rows, strict=True)
            for move in _row(name, dict(zip(names, row, strict=True)))
        ]
        if isinstance(start, list) or len(getattr(start, "shape", "")):
            chances = list(start)
            if len(chances) != len(names):
                raise ModelError(f"The start has {len(chances)} probabilities for {len(names)} states.")
            start = {name: chance for name, chance in zip(names, chances, strict=True) if chance != 0}
        used = {name for move in transitions for name in move[:2]}
        return cls(
            [*transitions, *((name, name, 0) for name in names if name not in used)],
            start,
            failed,
            nominal=nominal,
        )

    @functools.cached_property
    def states(self) -> tuple[str, ...]:
        """In order of first appearance."""
        named = (name for source, targets, _ in self._moves for name in (source, *dict(targets)))
        return tuple(dict.fromkeys([*named, *dict(self._start)]))

    @property
    def transitions(self) -> tuple[tuple[str, Any, Any], ...]:
        return tuple(
            (source, _given(targets), lifetime.rate if isinstance(lifetime, Exponential) else lifetime)
            for source, targets, lifetime in self._moves
        )

    @property
    def start(self) -> Any:
        return _given(self._start)

    @property
    def nominal(self) -> Mapping[str, sympy.Expr]:
        return MappingProxyType(merged_nominal(self._nominal, (lifetime for _, _, lifetime in self._moves)))

    @property
    def _is_repaired(self) -> bool:
        failed = set(self.failed)
        return any(
            source in failed and not failed.issuperset(dict(targets)) for source, targets, _ in self._moves
        )

    def _quantities(self, owner: str) -> Iterator[Quantity]:
        delays: dict[str, list[sympy.Expr]] = {}
        for source, targets, lifetime in self._moves:
            yield from lifetime._quantities(
                f"the transition from {quoted(source)} to {listing(map(quoted, dict(targets)))}"
            )
            yield from (
                Quantity(f"A probability of leaving {quoted(source)}", p, Range.PROBABILITY)
                for _, p in targets
            )
            if isinstance(lifetime, Deterministic):
                for other in delays.setdefault(source, []):
                    yield Quantity(
                        f"The gap between two deterministic clocks of {quoted(source)}",
                        lifetime.delay - other,
                        Range.NONZERO,
                    )
                delays[source].append(lifetime.delay)
        yield from (
            Quantity(f"The probability of starting in {quoted(name)}", p, Range.PROBABILITY)
            for name, p in self._start
        )

    def _check(self) -> None:
        leaving: dict[str, list[tuple[Branches, Lifetime]]] = {state: [] for state in self.states}
        for source, targets, lifetime in self._moves:
            leaving[source].append((targets, lifetime))
        for state, moves in leaving.items():
            delays = [lifetime.delay for _, lifetime in moves if isinstance(lifetime, Deterministic)]
            if tied := [delay for n, delay in enumerate(delays) if delay in delays[:n]]:
                raise ModelError(
                    f"Two deterministic clocks of {quoted(state)} tie at {parameters.plain(tied[0])}. Use one "
                    "transition with a probability for each target."
                )
        seen = reachable(self)
        if missed := [state for state in self.failed if state not in seen]:
            warn(f"The failed state {listing(map(quoted, missed))} cannot be reached from the start.")
        folded = {
            state.strip().casefold(): state for state in self.states if leaving[state] or state in self.failed
        }
        for state in self.states:
            if (
                not leaving[state]
                and state not in self.failed
                and (other := folded.get(state.strip().casefold()))
            ):
                warn(
                    f"The state {quoted(state)} is never left and has not failed. Did you mean {quoted(other)}?"
                )

    def __str__(self) -> str:
        lines = [f"start: {_text(self._start)}", f"failed: {', '.join(self.failed)}"]
        for source, targets, lifetime in self._moves:
            clock = (
                parameters.plain(lifetime.rate) if isinstance(lifetime, Exponential) else one_line(lifetime)
            )
            lines.append(f"{source} -> {_text(targets)}: {clock}")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return notation.capped(str(self))

    def _repr_svg_(self) -> str | None:
        size = len(self._start) + sum(len(targets) for _, targets, _ in self._moves)
        return display.svg(self) if size - 1 <= display.MAX_TRANSITIONS else None


def reachable(model: Markov) -> set[str]:
    leaving: dict[str, list[tuple[Branches, Lifetime]]] = {state: [] for state in model.states}
    for source, targets, lifetime in model._moves:
        leaving[source].append((targets, lifetime))
    reached = [state for state, chance in model._start if chance != 0]
    seen = set(reached)
    for state in reached:
        new = [name for name in _possible_targets(leaving[state]) if name not in seen]
        seen.update(new)
        reached += new
    return seen


def one_line(lifetime: Lifetime) -> str:
    return (
        f"<Markov model of {len(lifetime.states)} states>" if isinstance(lifetime, Markov) else repr(lifetime)
    )


def state_name(state: object) -> str:
    if (
        isinstance(state, bool)
        or not isinstance(state, str | numbers.Integral | tuple | sympy.Symbol | enum.Enum)
        or not str(state).strip()
    ):
        raise ModelError(f"A state is a name, a whole number or a tuple, not {state!r}.")
    return unicodedata.normalize("NFC", state.name if isinstance(state, enum.Enum) else str(state))


def _given(branches: Branches) -> Any:
    return branches[0][0] if len(branches) == 1 else dict(branches)


def _text(branches: Branches) -> str:
    chances = ", ".join(f"{state}: {parameters.plain(chance)}" for state, chance in branches)
    return branches[0][0] if len(branches) == 1 else f"{{{chances}}}"


def checked_transition(given: Any) -> tuple[str, Branches, Lifetime]:
    if not isinstance(given, tuple | list) or len(given) != 3:
        raise ModelError(f"A transition is (source, target, rate or lifetime), not {quoted(given)}.")
    source = state_name(given[0])
    targets = checked_branches(given[1], f"of leaving {quoted(source)}")
    return (
        source,
        targets,
        as_lifetime(given[2], f"The rate from {quoted(source)} to {listing(map(quoted, dict(targets)))}"),
    )


def checked_branches(given: Any, where: str) -> Branches:
    if not isinstance(given, Mapping):
        return ((state_name(given), sympy.S.One),)
    chances = {
        state_name(state): parameters.probability(
            p, f"The probability of {quoted(state)} {where.replace('of leaving', 'after')}"
        )
        for state, p in given.items()
    }
    total = sympy.Add(*chances.values())
    if len(chances) < len(given):
        raise ModelError(f"The probabilities {where} name one state twice.")
    if total.is_Rational and abs(total - 1) < _ROUNDING:  # as floats such as 1/3 leave it
        return tuple((state, chance / total) for state, chance in chances.items())
    if sympy.cancel(total - 1) != 0:
        mend = "" if total.is_number else ' Write the last as one minus the others, as in "1 - p".'
        shown = parameters.plain(total)
        raise ModelError(
            f"The probabilities {where} sum to {shown if len(shown) <= 60 else quoted(shown)}, not to 1.{mend}"
        )
    return tuple(chances.items())


def _row(name: str, entries: Mapping[str, Any]) -> list[tuple[str, str, sympy.Expr]]:
    rates = {
        other: (parameters.constant if other == name else parameters.nonnegative)(
            value, f"The generator's entry from {quoted(name)} to {quoted(other)}"
        )
        for other, value in entries.items()
        if value != 0
    }
    total, own = sympy.Add(*rates.values()), rates.pop(name, sympy.S.Zero)
    if (
        not (total.is_Rational and own.is_Rational and abs(total) <= _ROUNDING * abs(own))
        and sympy.cancel(total) != 0
    ):
        raise ModelError(
            f"The generator's row {quoted(name)} sums to {parameters.plain(total)}, not to 0. Row i holds the rates "
            "out of state i; if the columns sum to 0, transpose the matrix."
        )
    return [(name, other, rate) for other, rate in rates.items()]


def _possible_targets(moves: Sequence[tuple[Branches, Lifetime]]) -> list[str]:
    """Without those of a clock that has no rate, or that a bounded clock is sure to beat."""
    ends = [getattr(life, life._fields[-1]) for _, life in moves if isinstance(life, Deterministic | Uniform)]
    found: dict[str, None] = {}
    for targets, life in moves:
        first = getattr(life, life._fields[0]) if isinstance(life, Deterministic | Uniform) else sympy.S.Zero
        if getattr(life, "rate", 1) != 0 and not any((first - end).is_positive for end in ends):
            found |= {state: None for state, chance in targets if chance != 0}
    return list(found)


def may_jump(lifetime: Lifetime | None) -> bool:
    """Whether some one instant may have a positive probability."""
    if isinstance(lifetime, Markov):
        return not set(lifetime.failed).isdisjoint(dict(lifetime._start)) or any(
            may_jump(move[2]) for move in lifetime._moves
        )
    return isinstance(lifetime, Deterministic | Distribution) or hasattr(lifetime, "seen")
