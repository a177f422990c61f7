"""Finds a case study by its name."""

from collections.abc import Callable
from typing import Any

from symrel.errors import ModelError, quoted, suggestion
from symrel.examples import architectures, fault_trees, machines, markov_models, mode_charts
from symrel.models.base import Model
from symrel.models.design import Design, synthesised

EXAMPLES: dict[str, Callable[[], Model]] = {
    name: build
    for module in (fault_trees, markov_models, architectures, mode_charts, machines)
    for name, build in vars(module).items()
    if getattr(build, "__module__", None) == module.__name__ and not name.startswith("_")
}


def example(name: str, *, design: bool = False) -> Any:
    """A published case study, with a symbol for each rate and the published numbers as nominal values.

    With `design`, it is the architecture, mode chart or state machines from which the model is synthesised.

    >>> import symrel as sr
    >>> round(sr.unreliability(sr.example("cardiac_assist"))(t=100_000), 12)
    0.363500847377
    """
    if not isinstance(name, str) or name not in EXAMPLES:
        hint = suggestion(str(name), EXAMPLES)
        raise ModelError(
            f"There is no example {quoted(name)}.{hint} The examples: {', '.join(sorted(EXAMPLES))}."
        )
    model = EXAMPLES[name]()
    if design and not isinstance(model, Design):
        raise ModelError(f"The example {name} is written as a model, and has no design behind it.")
    return model if design else synthesised(model)
