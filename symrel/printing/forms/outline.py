"""What a formula knows of its model's structure, for print.

The engine's graph has lost the modules: products merge, and a derivative or a transform mixes them up. An
`Outline` is the same function with the modules under their names. It costs a second pass of the solver, so a
formula only keeps its `Origin`, which makes the outline when the formula is first shown.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from symrel.algebra import convert, graph
from symrel.algebra.calculus import derivative
from symrel.algebra.graph import Node
from symrel.algebra.naming import Title
from symrel.algebra.substitution import substitute
from symrel.errors import NoClosedForm, TooLarge

Labelled = Sequence[tuple[Node, str]]


class Outline(NamedTuple):
    roots: Sequence[Node] = ()  # ways to write the function; none if the engine's graph is all there is
    rates: Labelled = ()  # of gates and events whose lifetime is exponential, with their names
    states: Callable[[], Labelled] = tuple  # the probabilities of states, with their names
    likes: Sequence[tuple[Title, Title]] = ()  # a module, and one that is shown in its stead

    def substituted(self, values: Mapping[str, Node]) -> Outline:
        fixed = {name: value for name, value in values.items() if name not in ("t", "s")}
        roots = [substitute(root, values) for root in self.roots]
        return Outline(roots, _with(self.rates, fixed), lambda: _with(self.states(), fixed), self.likes)


def _with(labelled: Labelled, values: Mapping[str, Node]) -> Labelled:
    return [(substitute(node, values), name) for node, name in labelled] if values else labelled


@dataclass(frozen=True)
class Origin:
    """How to make the outline: from the model, and then by the steps that were taken with the formula."""

    make: Callable[[], Outline]
    steps: tuple[str | Mapping[str, Node], ...] = ()  # a derivative by a name, or values that were put in

    def then(self, step: str | Mapping[str, Node]) -> Origin:
        return Origin(self.make, (*self.steps, step))

    def outline(self) -> Outline:
        """An empty one where the named parts lack something that the whole has, such as a value at s = 0."""
        try:
            outline = self.make()
            for step in self.steps:
                if isinstance(step, str):
                    outline = outline._replace(roots=[derivative(root, step) for root in outline.roots])
                elif "s" in step and graph.sign(step["s"]) <= 0:
                    outline = outline._replace(roots=()).substituted(step)
                else:
                    outline = outline.substituted(step)
        except (NoClosedForm, TooLarge, ZeroDivisionError):
            return Outline()
        return outline

    def __reduce__(self) -> tuple[Any, ...]:
        steps = [
            step if isinstance(step, str) else (list(step), convert.flatten(list(step.values())))
            for step in self.steps
        ]
        return _unpickle, (self.make, steps)


def _unpickle(make: Callable[[], Outline], steps: Sequence[Any]) -> Origin:
    origin = Origin(make)
    for step in steps:
        if isinstance(step, str):
            origin = origin.then(step)
        else:
            names, flat = step
            origin = origin.then(dict(zip(names, convert.unflatten(*flat), strict=True)))
    return origin
