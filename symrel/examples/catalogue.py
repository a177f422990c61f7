"""Finds a case study by its name."""

from collections.abc import Callable

from symrel.errors import ModelError, quoted, suggestion
from symrel.examples import fault_trees
from symrel.models.base import Model

EXAMPLES: dict[str, Callable[[], Model]] = {
    build.__name__: build
    for build in (
        fault_trees.aircraft_fuel,
        fault_trees.cardiac_assist,
        fault_trees.cross_feed_static,
        fault_trees.repeated_events,
        fault_trees.ship_fuel,
        fault_trees.ten_events,
        fault_trees.three_events,
    )
}


def example(name: str) -> Model:
    """A published case study, with a symbol for each rate and the published numbers as nominal values.

    >>> import symrel as sr
    >>> round(sr.unreliability(sr.example("cardiac_assist"))(t=100_000), 12)
    0.363500847377
    """
    if not isinstance(name, str) or name not in EXAMPLES:
        hint = suggestion(str(name), EXAMPLES)
        raise ModelError(
            f"There is no example {quoted(name)}.{hint} The examples: {', '.join(sorted(EXAMPLES))}."
        )
    return EXAMPLES[name]()
