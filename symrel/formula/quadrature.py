"""Evaluates the integrals in a graph numerically, for formulas that are too large to write out.

Each lag is the solution of y' = f - a·y. It is found by Radau collocation, which stiff rates do not
upset, on panels that grow geometrically. The panels are halved until two results agree.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import mpmath
import numpy as np
from flint import ctx
from numpy.polynomial import legendre

from symrel import progress
from symrel.algebra import graph, limits
from symrel.algebra.budget import THOROUGH, Budget
from symrel.algebra.calculus import at
from symrel.algebra.closure import close
from symrel.algebra.exponential import FullExpansion, Rates
from symrel.algebra.graph import TIME, ZERO, Node, Op
from symrel.formula import balls, floats
from symrel.formula.floats import ROUNDING, Bounded

TOLERANCE = 1e-10
_STAGES = 16
_MAX_WORK = 1e9  # arguments in the graph, times points in the mesh
_MAX_POINTS = 400_000
_SMALLEST_NORMAL = 2.3e-308


def evaluate(root: Node, times: np.ndarray) -> np.ndarray:
    """A graph with no symbols but t. NaN marks a time at which the tolerance was not reached."""
    result = np.full(len(times), np.nan)
    pending, previous = np.arange(len(times)), None
    for level in range(9):
        try:
            with np.errstate(all="ignore"):
                value, error = _values(root, times[pending], 2**level)
                error = error + (np.inf if previous is None else abs(value - previous))
        except _TooFine:
            break
        good = np.isfinite(value) & (
            (error <= TOLERANCE * abs(value)) | (abs(value) + error < _SMALLEST_NORMAL)
        )
        result[pending[good]] = value[good]
        pending, previous = pending[~good], value[~good]
        if not len(pending):
            break
    return result


class _TooFine(Exception):
    pass


@functools.cache
def _radau() -> tuple[np.ndarray, np.ndarray]:
    """The points in (0, 1], and the matrix that integrates from 0 to each of them."""
    points = np.sort(legendre.legroots([0] * (_STAGES - 1) + [1, -1]))
    points[-1] = 1
    basis = np.linalg.inv(legendre.legvander(points, _STAGES - 1))
    matrix = legendre.legvander(points, _STAGES) @ legendre.legint(basis, lbnd=-1)
    return (points + 1) / 2, matrix / 2


def _free_args(node: Node) -> Sequence[Node]:
    return node.args[1:] if node.op in graph.BINDERS else node.args


def _rates(order: Sequence[Node]) -> list[float]:
    nodes = {node.args[-1] for node in order if node.op in (Op.DECAY, Op.LAG)} - {ZERO}
    return [abs(float(floats.evaluate(graph.walk([node]), {})[0])) for node in nodes] or [1.0]


def _horizon(order: Sequence[Node], shift: float) -> float:
    """A time past which a decaying integrand is negligible."""
    degrees: dict[Node, int] = {}
    for node in order:
        below = [degrees.get(arg, 0) for arg in node.args]
        if node.op is Op.PRODUCT:
            degrees[node] = sum(degree * abs(power) for degree, power in zip(below, node.data, strict=True))
        else:
            degrees[node] = max(below, default=0) + (node is TIME or node.op is Op.LAG)
    return (120 + 4 * degrees[order[-1]]) / max(min(_rates(order)) + min(shift, 0), shift, 1e-300)


class _Mesh:
    def __init__(self, order: Sequence[Node], stops: np.ndarray, density: int, shift: float = 0) -> None:
        first = min(stops.min(), 1 / (sum(_rates(order)) + abs(shift))) / 16
        span = math.log2(stops.max()) - math.log2(first)
        count = math.ceil(span * density) + 1 if math.isfinite(span) else _MAX_POINTS
        points = (count + len(stops)) * _STAGES
        if points > _MAX_POINTS or points * sum(len(node.args) for node in order) > _MAX_WORK:
            raise _TooFine
        self.ends = np.union1d(np.geomspace(first, stops.max(), count)[:-1], stops)
        self.widths = np.diff(self.ends, prepend=0)
        self.times = (self.ends - self.widths)[:, None] + self.widths[:, None] * _radau()[0]
        self.times[:, -1] = self.ends
        self._solvers: dict[float, np.ndarray] = {}
        self._lags = 0

    def _solver(self, rate: float) -> np.ndarray:
        """For each panel, the map from the source and the starting value to the solution."""
        if rate not in self._solvers:
            if len(self._solvers) * self.times.size > 1e6:
                self._solvers.clear()
            steps = self.widths[:, None, None] * _radau()[1]
            sides = np.concatenate([steps, np.ones((len(steps), _STAGES, 1))], axis=2)
            self._solvers[rate] = np.linalg.solve(np.eye(_STAGES) + rate * steps, sides)
        return self._solvers[rate]

    def lag(self, source: Bounded, rate: float) -> Bounded:
        self._lags += 1
        if self._lags % 2000 == 0:
            progress.report(f"Integrating on {len(self.ends)} panels: {self._lags:,} states")
        solver = self._solver(rate)
        both = np.empty((*self.times.shape, 2))
        both[..., 0], both[..., 1] = source[0], source[1] + 16 * ROUNDING * abs(source[0])
        forced, free = solver[:, :, :-1] @ both, solver[:, :, -1:]
        starts, value, error = [], 0.0, 0.0
        for carry, (gain, spread) in zip(free[:, -1, 0].tolist(), forced[:, -1].tolist(), strict=True):
            starts.append((value, error))
            value, error = (
                carry * value + gain,
                abs(carry) * (error + 4 * ROUNDING * abs(value)) + abs(spread),
            )
        solution = forced + free * np.array(starts)[:, None, :]
        return solution[..., 0], abs(solution[..., 1])

    def area(self, integrand: Bounded) -> Bounded:
        weights = self.widths[:, None] * _radau()[1][-1]
        parts = integrand[0] * weights
        tail = abs(parts[self.ends > self.ends[-1] * 0.6]).sum()
        return parts.sum(), (integrand[1] * weights).sum() + 16 * ROUNDING * abs(parts).sum() + tail


def _run(order: Sequence[Node], times: np.ndarray, mesh: _Mesh | None, density: int) -> Bounded:
    def implicit(node: Node, done: Mapping[Node, Bounded]) -> Bounded:
        f = node.args[0]
        if node.op is Op.LAG and mesh is not None:
            return mesh.lag(done[f], float(done[node.args[1]][0]))
        if node.op is Op.AT:
            when = done[node.args[1]][0]
            value, error = _values(f, np.ravel(when), density)
            return value.reshape(np.shape(when)), error.reshape(np.shape(when))
        if node.op is Op.LIMIT:
            final = limits.limit(f, lambda: FullExpansion(Budget(THOROUGH), Rates()))
            return tuple(part[0] for part in _values(final, np.ones(1), density))
        if node.op is Op.MOMENT:
            return _transform(graph.moment_integrand(node), 0, density)
        return _transform(f, float(done[node.args[1]][0]), density)

    return floats.evaluate(order, {"t": floats.given(times)}, implicit)


def _transform(f: Node, shift: float, density: int) -> Bounded:
    order = graph.walk([f], _free_args)
    mesh = _Mesh(order, np.array([_horizon(order, shift)]), density, shift)
    return mesh.area(
        floats.times(_run(order, mesh.times, mesh, density), floats.given(np.exp(-shift * mesh.times)))
    )


def _values(root: Node, times: np.ndarray, density: int) -> tuple[np.ndarray, np.ndarray]:
    order = graph.walk([root], _free_args)
    result = np.zeros((2, len(times)))
    later = times > 0
    if not any(node.op is Op.LAG for node in order):
        result[0], result[1] = _run(order, times, None, density)
        return result[0], result[1]
    if not later.all() and (start := at(root, ZERO)) is not ZERO:
        result[:, ~later] = _values(start, times[~later], density)
    for chunk in np.array_split(np.flatnonzero(later), 1 + later.sum() // 2000) if later.any() else ():
        mesh = _Mesh(order, times[chunk], density)
        panels = np.searchsorted(mesh.ends, times[chunk])
        result[:, chunk] = [part[panels, -1] for part in _run(order, mesh.times, mesh, density)]
    return result[0], result[1]


def precise(root: Node, bits: int) -> Any | None:
    """A ball for an integral over all time of a closed form, by mpmath's quadrature; or None."""
    if root.op not in (Op.MOMENT, Op.TRANSFORM):
        return None
    f = graph.moment_integrand(root) if root.op is Op.MOMENT else root.args[0] * graph.decay(root.args[1])
    order = graph.walk([close(f, THOROUGH)])
    rates = _rates(order)
    count = math.ceil(math.log(sum(rates) / min(rates), 4)) + 5
    stops = [0, *np.geomspace(1 / sum(rates), (bits + 100) / min(rates), count), mpmath.inf]
    scale = 1 / abs(evaluate(root, np.ones(1))[0])  # mpmath's tolerance is absolute
    if not math.isfinite(scale):
        return None

    def integrand(time: Any) -> Any:
        inputs = {"t": balls.from_mpmath(time)}
        value = balls.refine(order, inputs, bits + 30, 2000, as_float=True, patient=True)
        return mpmath.nan if value is None else balls.to_mpmath(value) * scale

    with mpmath.workprec(bits + 20), ctx.workprec(bits + 20):
        value, error = mpmath.quad(integrand, stops, error=True)
        return balls.from_mpmath(value / scale) if error < abs(value) * mpmath.mpf(2) ** -bits else None
