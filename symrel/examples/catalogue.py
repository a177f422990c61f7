"""Finds a case study by its name."""

from collections.abc import Callable

from symrel.errors import ModelError, quoted, suggestion
from symrel.examples import fault_trees, markov_models
from symrel.models.base import Model

EXAMPLES: dict[str, Callable[[], Model]] = {
    name: build
    for module in (fault_trees, markov_models)
    for name, build in vars(module).items()
    if getattr(build, "__module__", None) == module.__name__ and not name.startswith("_")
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
