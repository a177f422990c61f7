"""A whole fault tree."""

import functools
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any

import sympy

from symrel import parameters
from symrel.errors import ModelError, TooLarge, quoted, suggestion
from symrel.models import notation
from symrel.models.base import Model, post_order
from symrel.models.constraints import Constraint, Fdep
from symrel.models.elements import Element, Event, check_names
from symrel.models.lifetimes import Lifetime
from symrel.models.standby import Standby, find_standby
from symrel.parameters import Parameter

MAX_ELEMENTS = 200_000


class FaultTree(Model):
    """A top event with its dependencies and restrictions.

    A gate that the top does not reach may stand among the constraints: it matters if it shares a spare.
    `nominal` gives the value that a parameter takes when a call leaves it out.

    >>> import symrel as sr
    >>> A, B, T = sr.events("A B T")
    >>> tree = sr.FaultTree(sr.And(A, B), sr.Fdep(T, A, B), nominal={"lambda_T": 0.5})
    >>> sr.mttf(tree)(lambda_A=0, lambda_B=0)
    2.0
    """

    top: Element
    constraints: tuple[Constraint, ...]
    _loose: tuple[Element, ...]
    _nominal: tuple[tuple[str, sympy.Expr], ...]

    def __init__(
        self, top: Element, *constraints: Constraint | Element, nominal: Mapping[Any, Parameter] | None = None
    ) -> None:
        values = {}
        if isinstance(top, FaultTree):
            values, constraints, top = (
                dict(top._nominal),
                (*top.constraints, *top._loose, *constraints),
                top.top,
            )
        if not isinstance(top, Element):
            raise ModelError(
                f"The top of a tree is an event or a gate, not {quoted(top)}. For text, use parse."
            )
        for part in constraints:
            if not isinstance(part, Constraint | Element):
                raise ModelError(f"After its top a tree takes Fdep, Seq and Mutex, not {quoted(part)}.")
        if nominal is not None and not isinstance(nominal, Mapping):
            raise ModelError(f"nominal maps names to numbers, so it cannot be {quoted(nominal)}.")
        for key, value in (nominal or {}).items():
            name = parameters.symbol(str(key)).name
            values[name] = parameters.nonnegative(value, f"The nominal value of {name}")
            if not values[name].is_number:
                raise ModelError(f"The nominal value of {name} must be a number, not {quoted(value)}.")
        self._freeze(
            top=top,
            constraints=tuple(part for part in constraints if isinstance(part, Constraint)),
            _loose=tuple(part for part in constraints if isinstance(part, Element)),
            _nominal=tuple(sorted(values.items())),
        )
        self._check()

    def _check(self) -> None:
        if len(self._elements) > MAX_ELEMENTS:
            raise TooLarge(
                f"A tree has at most {MAX_ELEMENTS:,} events and gates. Solve its parts one by one."
            )
        check_names(self._elements)
        self._standby  # noqa: B018 (finding the spare modules checks them)
        known = (
            {free.name for _, value, _ in quantities(self) for free in value.free_symbols}
            if self._nominal
            else ()
        )
        for name, _ in self._nominal:
            if name not in known:
                raise ModelError(f"The tree has no parameter {quoted(name)}.{suggestion(name, known)}")

    @functools.cached_property
    def _elements(self) -> list[Element]:
        """Every event and gate, inputs first."""
        roots = [self.top, *(child for part in self.constraints for child in part.inputs), *self._loose]
        return post_order(roots, lambda element: element.inputs)

    @functools.cached_property
    def _standby(self) -> Standby:
        return find_standby(self.top, self._elements)

    @property
    def events(self) -> tuple[Event, ...]:
        """The basic events, in order of first appearance."""
        return tuple(element for element in self._elements if isinstance(element, Event))

    @property
    def nominal(self) -> Mapping[str, sympy.Expr]:
        return MappingProxyType(dict(self._nominal))

    def _bare_top(self, owner: str) -> Element:
        if self.constraints or self._loose or self._nominal:
            raise ModelError(
                f"{owner} cannot take a tree that has constraints or nominal values. Pass its top, and give "
                "the rest to the new FaultTree."
            )
        return self.top

    def __str__(self) -> str:
        return notation.text([self.top, *self._loose, *self.constraints])

    def __repr__(self) -> str:
        return notation.capped(str(self))


def as_tree(model: object) -> FaultTree:
    if isinstance(model, FaultTree):
        return model
    if isinstance(model, Lifetime):
        return FaultTree(Event(type(model).__name__, model))
    if isinstance(model, Element):
        return FaultTree(model)
    mend = (
        "Read text with parse, and a file with load."
        if isinstance(model, str)
        else "Give a tree, gate or event."
    )
    raise ModelError(f"{quoted(model)} is not a model. {mend}")


def quantities(tree: FaultTree) -> Iterator[tuple[str, sympy.Expr, bool]]:
    """Each parameter of the tree's parts: what it is, its value, and whether it is a probability."""
    for event in tree.events:
        for owner in (event.lifetime, event):
            for key in owner._fields if owner else ():
                if isinstance(value := getattr(owner, key), sympy.Expr):
                    yield f"The {key} of {quoted(event.name)}", value, key == "probability"
    for part in tree.constraints:
        if isinstance(part, Fdep):
            yield "The probability of a dependency", part.probability, True
