"""Whether two graphs are the same function of time and of positive parameters."""

import contextlib
import random

from flint import ctx, fmpq

from symrel.algebra import graph, identity
from symrel.algebra.budget import QUICK, THOROUGH
from symrel.algebra.closure import close
from symrel.algebra.graph import INFINITY, Node, Op
from symrel.algebra.substitution import substitute
from symrel.errors import ModelError, NoClosedForm, TooLarge
from symrel.formula import balls
from symrel.formula.evaluation import Evaluator

_POINTS = 12
_BITS = 2000


def equal(left: Node, right: Node) -> bool:
    if left is right:
        return True
    try:
        left, right = close(left, QUICK), close(right, QUICK)
        too_large = graph.holds(left, Op.CHAIN) or graph.holds(right, Op.CHAIN)
    except TooLarge:
        too_large = True
    if too_large:  # random rationals in place of the symbols shrink the work, and decide just as surely
        point = _random_point(left, right, 0, 1)
        values = {name: graph.number(value) for name, value in point.items() if name != "t"}
        left, right = (close(substitute(side, values), THOROUGH) for side in (left, right))
    if INFINITY in (left, right):
        return left is right
    if identity.signature(left) == identity.signature(right):
        return True
    if left.implicit or right.implicit:
        return _equal_integrals(left, right)
    if identity.signature_decides(left) and identity.signature_decides(right):
        return False
    order = graph.walk([left - right])
    with ctx.workprec(_BITS):
        gaps = [balls.evaluate(order, _random_point(left, right, seed, 1 + seed)) for seed in range(_POINTS)]
        defined = [gap for gap in gaps if gap.is_finite()]
        return bool(defined) and all(gap.contains(0) for gap in defined)


def _equal_integrals(left: Node, right: Node) -> bool:
    """Numbers can refute, but never prove."""
    for seed in range(3):
        point = _random_point(left, right, seed, 2)
        with contextlib.suppress(NoClosedForm, TooLarge, ModelError, ZeroDivisionError):
            (x, dx), (y, dy) = (Evaluator(side).estimate(point) for side in (left, right))
            if abs(x - y) > 100 * (dx + dy) + 1e-9 * abs(x):
                return False
    raise NoClosedForm(
        "These formulas hold integrals. No difference was found, but that proves nothing. Try verify."
    )


def _random_point(left: Node, right: Node, seed: int, span: int) -> dict[str, fmpq]:
    generator = random.Random(seed)
    names = sorted(graph.symbol_names(left, right) | {"t"})
    return {name: fmpq(generator.randrange(1, span << 62), 1 << 62) for name in names}
