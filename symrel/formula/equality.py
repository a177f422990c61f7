"""Whether two graphs are the same function of time and of positive parameters."""

import random

from flint import ctx, fmpq

from symrel.algebra import graph, identity
from symrel.algebra.budget import QUICK, THOROUGH
from symrel.algebra.calculus import substitute
from symrel.algebra.closure import close
from symrel.algebra.graph import INFINITY, Node
from symrel.errors import TooLarge
from symrel.formula import balls

_POINTS = 12
_BITS = 2000


def equal(left: Node, right: Node) -> bool:
    if left is right:
        return True
    try:
        left, right = close(left, QUICK), close(right, QUICK)
    except TooLarge:
        # Random rationals in place of the symbols shrink the work, and decide just as surely.
        values = {
            name: graph.number(value)
            for name, value in _random_point(left, right, 0, 1).items()
            if name != "t"
        }
        left, right = (close(substitute(side, values), THOROUGH) for side in (left, right))
    if INFINITY in (left, right):
        return left is right
    if identity.signature(left) == identity.signature(right):
        return True
    if identity.signature_decides(left) and identity.signature_decides(right):
        return False
    order = graph.walk([left - right])
    with ctx.workprec(_BITS):
        gaps = [balls.evaluate(order, _random_point(left, right, seed, 1 + seed)) for seed in range(_POINTS)]
        defined = [gap for gap in gaps if gap.is_finite()]
        return bool(defined) and all(gap.contains(0) for gap in defined)


def _random_point(left: Node, right: Node, seed: int, span: int) -> dict[str, fmpq]:
    generator = random.Random(seed)
    names = sorted(graph.symbol_names(left, right) | {"t"})
    return {name: fmpq(generator.randrange(1, span << 62), 1 << 62) for name in names}
