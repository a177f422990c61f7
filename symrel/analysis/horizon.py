"""A time at which a model is worth looking at, for when the user names none."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from symrel.analysis.measures import unreliability
from symrel.errors import NoClosedForm, SymrelError, TooLarge
from symrel.models.base import Model
from symrel.models.tree import as_tree
from symrel.reference.inputs import known_values


def typical_time(model: Model, values: Mapping[Any, Any] | None = None) -> float:
    """A round time by which F has made about half of its whole rise; 1 if that cannot be found."""
    tree = as_tree(model)
    known = known_values(tree, values)
    try:
        failed = unreliability(tree)
        if failed._mentioned - {"t"} - known.keys():
            return 1.0
        return round_time(lambda time: failed(known, t=time), failed.limit()(known), 0.5)
    except (NoClosedForm, TooLarge):
        return 1.0


def round_time(curve: Callable[[float], float], end: float, share: float) -> float:
    """The first of the times 1, 2, 5, 10, ... at which a curve stays within 1 - share of its way to its end."""
    try:
        span = abs(end - curve(0))
    except SymrelError:
        span = math.inf
    if not 0 < span < math.inf:
        return 1.0

    def time(step: int) -> float:
        return float(f"{(1, 2, 5)[step % 3]}e{step // 3}")

    def arrived(step: int) -> bool:
        return abs(end - curve(time(step))) <= (1 - share) * span

    step = 0
    while step > -90 and arrived(step):
        step -= 3
    while step < 90 and not arrived(step):
        step += 1
    return time(step)
