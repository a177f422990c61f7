"""Whether two graphs are the same function of time and of positive parameters."""

import contextlib
import itertools
import random
from collections.abc import Iterator

from flint import ctx, fmpq

from symrel.algebra import graph, identity
from symrel.algebra.budget import QUICK, THOROUGH
from symrel.algebra.closure import close
from symrel.algebra.graph import INFINITY, Node, Op
from symrel.algebra.jumps import breaks
from symrel.algebra.substitution import substitute
from symrel.errors import ModelError, NoClosedForm, TooLarge
from symrel.formula import balls
from symrel.formula.evaluation import Evaluator
from symrel.formula.points import decimal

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
        gaps = [balls.evaluate(order, point) for point in _points(left, right)]
        defined = [gap for gap in gaps if gap.is_finite()]
        return bool(defined) and all(gap.contains(0) for gap in defined)


def _points(left: Node, right: Node) -> Iterator[dict[str, fmpq]]:
    """Where a formula has pieces, they may begin at any size of the parameters, and at any time."""
    pieced = any(graph.holds(side, "switch", "min", "max") for side in (left, right))
    for seed in range(_POINTS):
        yield from _in_each_piece(left, right, _random_point(left, right, seed, 1 + seed))
    for seed in range(4 * _POINTS * pieced):
        generator, point = random.Random(seed), _random_point(left, right, seed, 1)
        scaled = {
            name: value * fmpq(10) ** generator.randint(-9, 12) for name, value in sorted(point.items())
        }
        yield from _in_each_piece(left, right, scaled)


def _in_each_piece(left: Node, right: Node, point: dict[str, fmpq]) -> Iterator[dict[str, fmpq]]:
    yield point
    times, found = set(), list[Node]()
    with contextlib.suppress(NoClosedForm):
        found = [*breaks(left), *breaks(right)]
    for time in (time for time in found if not time.implicit):
        value = balls.evaluate(graph.walk([time]), point)
        if value.is_finite() and 0 < float(value) < 1e300:
            times.add(decimal(float(value)))
    ends = [fmpq(0), *sorted(times), 2 * max(times)] if times else []
    yield from (point | {"t": low + (high - low) * fmpq(37, 101)} for low, high in itertools.pairwise(ends))


def _equal_integrals(left: Node, right: Node) -> bool:
    """Numbers can refute, but never prove."""
    for point in (
        p for seed in range(3) for p in _in_each_piece(left, right, _random_point(left, right, seed, 2))
    ):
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
