"""A model together with what was seen of it at one time."""

from collections.abc import Iterator
from typing import NoReturn, TypeAlias

import sympy

from symrel import parameters
from symrel.errors import ModelError
from symrel.models.base import Model
from symrel.models.constraints import Fdep
from symrel.models.editing import unused_names
from symrel.models.elements import And, Element, Event, Or, Pand, Por
from symrel.models.lifetimes import Deterministic, Lifetime, Quantity
from symrel.models.markov import Branches
from symrel.models.tree import FaultTree

Seen: TypeAlias = bool | Branches  # whether it is down, or the probabilities of its states


class Observed(Model):
    """Its time 0 is the time `at` of the tree."""

    tree: FaultTree
    evidence: tuple[tuple[Element, Seen], ...]
    at: sympy.Expr

    def __init__(self, tree: FaultTree, evidence: tuple[tuple[Element, Seen], ...], at: sympy.Expr) -> None:
        self._freeze(tree=tree, evidence=evidence, at=at)

    @property
    def nominal(self) -> object:
        return self.tree.nominal

    def _carrier(self) -> FaultTree:
        """A tree that has all the parameters, with their ranges."""
        names = unused_names(self.tree, "evidence")
        chances = [p for _, seen in self.evidence if not isinstance(seen, bool) for _, p in seen]
        extra = [Event(next(names), rate=self.at), *(Event(next(names), probability=p) for p in chances)]
        return FaultTree(self.tree, *extra)  # type: ignore[arg-type]

    def _refuse(self) -> NoReturn:
        raise ModelError(
            "An observed model has measures, and can be plotted and simulated. For anything else, use the model "
            "that was observed."
        )

    def __repr__(self) -> str:
        words = {True: "has failed", False: "works"}
        facts = (
            f"{element.name or 'the top'} "
            + (
                words[seen]
                if isinstance(seen, bool)
                else "is in " + ", ".join(f"{s} ({parameters.plain(p)})" for s, p in seen)
            )
            for element, seen in self.evidence
        )
        return f"{self.tree!r}\nSeen at {parameters.plain(self.at)}: {'; '.join(facts) or 'nothing'}"


class Conditioned(Lifetime):
    """A lifetime over all time, given what was seen of it at the time `at`."""

    lifetime: Lifetime | None
    probability: sympy.Expr | None
    seen: Seen
    at: sympy.Expr

    def __init__(self, event: Event, seen: Seen, at: sympy.Expr) -> None:
        self._freeze(lifetime=event.lifetime, probability=event.probability, seen=seen, at=at)

    def _quantities(self, owner: str) -> Iterator[Quantity]:
        yield from ()


def watched(tree: FaultTree, facts: list[tuple[Element, bool]], at: sympy.Expr) -> tuple[Element, list[Fdep]]:
    """A gate that occurs at the time `at` if all the facts hold then, and the dependencies that feed it.

    Stand-ins follow the elements, since a gate of its own over a spare would wake it.
    """
    names, links, parts = unused_names(tree, "seen"), [], []
    for element, is_down in facts:
        probe, bell, clock = (
            Event(next(names), rate=0),
            Event(next(names), rate=0),
            Event(next(names), Deterministic(at)),
        )
        links += [Fdep(element, probe), Fdep(clock, bell)]
        parts.append(Pand(probe, bell) if is_down else Por(bell, probe))
    return And(*parts) if parts else Or(Event(next(names), probability=1)), [*links[::2], *links[1::2]]
