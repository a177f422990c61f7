"""The model checker Storm as a reference solver, through stormpy and a Galileo file."""

import importlib.util
import math
import os
import tempfile
import time
from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

from symrel.errors import ModelError
from symrel.formats.galileo_writer import write_galileo
from symrel.models.base import Model
from symrel.models.constraints import Fdep
from symrel.models.tree import as_tree
from symrel.reference.inputs import NotApplicable, Numbers, checked_times
from symrel.reference.storm_process import WORKER
from symrel.reference.storm_tree import for_storm


class Solution(NamedTuple):
    unreliability: tuple[float, ...]
    mttf: float | None  # None if Storm gives no single value in time


def solve(
    tree: Model, times: Any, values: Mapping[Any, Any] | None = None, *, seconds: float = 20
) -> Solution:
    """Storm's F at each time and its MTTF, good to about 1e-5 relative or 1e-12 absolute.

    Raises NotApplicable where Storm means something else by the model, fails, or takes more than `seconds`.
    """
    model, points = as_tree(tree), checked_times(times)
    if isinstance(seconds, bool) or not isinstance(seconds, Real) or not seconds > 0:
        raise ModelError(f"seconds must be a positive number, not {seconds!r}.")
    rewritten = for_storm(model, Numbers(model, values))
    if importlib.util.find_spec("stormpy") is None:
        raise NotApplicable("Storm needs stormpy: install symrel[storm].")
    # Storm leaves the order of dependents open. Ours is one of the orders, so it lies between these two.
    chooses = any(isinstance(part, Fdep) for part in rewritten.constraints) or any(
        event.probability is not None for event in rewritten.events
    )
    extremes = ("min", "max") if chooses else ("min",)
    deadline = time.monotonic() + seconds
    with tempfile.TemporaryDirectory(prefix="symrel-") as folder:
        path = os.path.join(folder, "model.dft")
        with open(path, "w", encoding="ascii") as file:
            file.write(write_galileo(rewritten))

        def checked(queries: Sequence[str]) -> tuple[float, ...]:
            properties = "; ".join(query.format(extreme) for query in queries for extreme in extremes)
            results = WORKER.ask(path, properties, deadline - time.monotonic())
            least, most = results[:: len(extremes)], results[len(extremes) - 1 :: len(extremes)]
            if not all(math.isclose(a, b, rel_tol=2e-6) for a, b in zip(least, most, strict=True)):
                raise NotApplicable("Storm leaves the order of dependents open, and here the order matters.")
            return tuple(least)

        queries = [f'P{{}}=? [F<={Decimal(repr(point)):f} "failed"]' for point in points]
        unreliability = checked(queries) if queries else ()
        try:
            return Solution(unreliability, checked(['T{}=? [F "failed"]'])[0])
        except NotApplicable:
            if not queries:
                raise
            return Solution(unreliability, None)
