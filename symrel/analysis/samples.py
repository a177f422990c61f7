"""Seeded values for a model's parameters, on a scale at which something happens by a given time."""

import random
from collections.abc import Iterator, Mapping
from typing import Any

from symrel.errors import ModelError
from symrel.models.nominal import signed_names
from symrel.models.tree import FaultTree, quantities
from symrel.parameters import natural_key
from symrel.reference.inputs import Numbers

_TIMES = ("The scale ", "The delay ", "The low ", "The high ")


def samples(tree: FaultTree, fixed: Mapping[str, Any], horizon: float, seed: int) -> Iterator[dict[str, Any]]:
    """Values for all the names that are not fixed. Draws that the model does not allow are passed over."""
    scales = dict.fromkeys(sorted(signed_names(quantities(tree)).keys() - fixed.keys(), key=natural_key), 1.0)
    for what, value, _ in quantities(tree):
        power = -1 if what.startswith(("The rate ", "The repair ")) else int(what.startswith(_TIMES))
        base, exponent = value.as_coeff_Mul()[1].as_base_exp()
        if power and base.is_Symbol and base.name in scales and abs(exponent) == 1:
            scales[base.name] = (horizon or 1) ** (power * int(exponent))
    generator = random.Random(seed)
    for _ in range(200):
        drawn = {name: float(f"{generator.uniform(0.2, 0.95) * scale:.3g}") for name, scale in scales.items()}
        try:
            Numbers(tree, {**fixed, **drawn})
        except ModelError:
            continue
        yield drawn
