"""A model conditioned on what is seen while it runs."""

from collections.abc import Mapping
from typing import Any

import sympy

from symrel import parameters
from symrel.errors import ModelError, NoClosedForm, TooLarge, listing, quoted, suggestion
from symrel.models.base import Model
from symrel.models.design import synthesised
from symrel.models.editing import changed, replaced
from symrel.models.elements import Element, Event, title
from symrel.models.lifetimes import Exponential, Lifetime
from symrel.models.markov import Markov, checked_branches, reachable
from symrel.models.observed import Observed, Seen
from symrel.models.tree import FaultTree, as_tree, quantities
from symrel.solve import posterior
from symrel.solve.evidence import Impossible
from symrel.solve.processes import of_lifetime

_WORDS = dict.fromkeys(("failed", "down"), True) | dict.fromkeys(("works", "working", "up", "ok"), False)


def observe(model: Model, evidence: Any, at: Any = 0) -> Any:
    """The model given what is seen at the time `at`, with time counted from then on.

    For a tree, the evidence maps names to "failed" or "works", and a complex event may also have a state or
    `{state: probability}`. For a Markov model or a lifetime, it is one such value.

    >>> import symrel as sr
    >>> seen = sr.observe(sr.example("pond_power"), 4, at=200)
    >>> round(sr.unreliability(seen)(t=300), 12)
    0.232026460343
    >>> sr.reliability(sr.observe(sr.parse("A.B"), {"A": "failed", "B": "works"}, at=100))
    R(t) = exp(-lambda_B*t)
    """
    if isinstance(model, Observed):
        raise ModelError(
            "This model is already observed. Give the newest evidence, with its time, to the first model."
        )
    model = synthesised(model)
    tree, time = as_tree(model), parameters.nonnegative(at, "The time of an observation")
    facts = _facts(tree, evidence, bare=isinstance(model, Lifetime))
    for element, seen in facts.items():
        _check_states(element, seen, time)
    top = facts.get(tree.top)
    if isinstance(model, Markov) and isinstance(top, tuple):
        return changed(model, _start=top)
    if time == 0:
        tree, facts = _from_the_start(tree, facts)
        if not facts:
            return tree
    observed = Observed(tree, tuple(facts.items()), time)
    try:
        posterior.first_failure(observed)
    except Impossible:
        hint = " Give the time of the observation with at=." * (time == 0)
        raise ModelError(
            f"This evidence is impossible: it has the probability 0. {repr(observed).splitlines()[-1]}.{hint}"
        ) from None
    except (NoClosedForm, TooLarge):
        pass  # the measures say so, and the model can still be simulated
    return observed


def _facts(tree: FaultTree, evidence: Any, bare: bool) -> dict[Element, Seen]:
    if bare or (not isinstance(evidence, Mapping) and isinstance(tree.top, Event)):
        return {tree.top: _seen(tree.top, evidence)}
    if not isinstance(evidence, Mapping):
        raise ModelError(
            f'Evidence maps names to what is seen, as in {{"A": "failed"}}, so it cannot be {quoted(evidence)}.'
        )
    named: dict[Any, Element] = {"top": tree.top} | {e.name: e for e in tree._elements if e.name}
    facts: dict[Element, Seen] = {}
    for key, value in evidence.items():
        element = key if key in tree._elements else named.get(key)
        if element is None:
            raise ModelError(f"The model has no event or gate {quoted(key)}.{suggestion(str(key), named)}")
        if facts.setdefault(element, seen := _seen(element, value)) != seen:
            raise ModelError(f"The evidence says two things of {title(element)}.")
    return facts


def _seen(element: Element, value: Any) -> Seen:
    life = getattr(element, "lifetime", None)
    states = life.states if isinstance(life, Markov) else ()
    if isinstance(value, bool) or type(value).__name__ in ("bool", "bool_"):
        return bool(value)
    if isinstance(value, str) and value not in states and value.strip().casefold() in _WORDS:
        return _WORDS[value.strip().casefold()]
    if not states:
        raise ModelError(
            f'{title(element)} has no states, so its evidence is "failed" or "works", not {quoted(value)}.'
        )
    found = checked_branches(value, "in the evidence")
    for state in (state for state, _ in found if state not in states):
        raise ModelError(
            f"{title(element)} has no state {quoted(state)}.{suggestion(state, states) or f' Try {listing(states)}.'}"
        )
    return tuple((state, chance) for state, chance in found if chance != 0)


def _check_states(element: Any, seen: Seen, time: sympy.Expr) -> None:
    for state, _ in () if isinstance(seen, bool) else seen:
        life = element.lifetime
        if state not in reachable(life) or element.probability == 0:
            raise ModelError(
                f"This evidence is impossible: {title(element)} cannot reach the state {quoted(state)}."
            )
        if time != 0 and not all(
            isinstance(clock, Exponential) for source, _, clock in life._moves if source == state
        ):
            raise NoClosedForm(
                f"The clocks of the state {quoted(state)} have a memory, so its future depends on when it was entered. "
                "If it has just been entered, observe it with at=0."
            )


def _from_the_start(tree: FaultTree, facts: Mapping[Element, Seen]) -> tuple[FaultTree, dict[Element, Seen]]:
    """At time 0, evidence on an event says how it starts. Gives the new tree, and the evidence that remains."""
    new: dict[Element, Element] = {}
    for event, seen in facts.items():
        if isinstance(event, Event) and (started := _started(event, seen)) is not None:
            new[event] = started
    result = replaced(tree, new)
    used = {free.name for _, value, _ in quantities(result) for free in value.free_symbols}
    successors = dict(zip(tree._elements, result._elements, strict=True))
    rest = {successors[element]: seen for element, seen in facts.items() if element not in new}
    return FaultTree(result, nominal={n: v for n, v in tree.nominal.items() if n in used}), rest  # type: ignore[arg-type]


def _started(event: Event, seen: Seen) -> Event | None:
    life = event.lifetime
    if not isinstance(seen, bool):
        return changed(event, lifetime=changed(life, _start=seen), probability=None)  # type: ignore[type-var]
    if (event.probability == 0 or event.rate == 0) if seen else (life is None and event.probability == 1):
        return None  # only something else can explain it
    if not seen:
        return (
            changed(event, probability=sympy.S.Zero)
            if life is None
            else None
            if _may_start_failed(life)
            else event
        )
    if not event._is_repaired:
        return changed(event, lifetime=None, probability=sympy.S.One)
    if isinstance(life, Markov):
        return (
            _started(event, ((life.failed[0], sympy.S.One),))
            if len(life.failed) == 1 and event.repair is None
            else None
        )
    moves = [("up", "down", life), ("down", "up", event.repair)]
    return (
        changed(event, lifetime=Markov(moves, "down", "down"), probability=None, repair=None)
        if life
        else changed(event, probability=sympy.S.One)
    )


def _may_start_failed(life: Lifetime) -> bool:
    return bool(of_lifetime(life).at_start)
