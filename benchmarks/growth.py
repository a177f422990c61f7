"""How time and memory grow with the size of a tree, and how long the package takes to start."""

import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import peers
from comparison import Line, Settings, cell, ours, show
from measurement import Measurement, duration, figure, high_water
from timing import timed

import symrel as sr

TIME = 10
MODULES = (("and", 2), ("2of3", 3), ("pand", 3), ("csp", 2))  # ten events in all


def _text(rates: np.ndarray) -> str:
    lines, gates, events = [], [], iter(range(rates.size))
    for gate, size in MODULES * len(rates):
        gates.append(f'"M{len(gates)}"')
        lines.append(f"{gates[-1]} {gate} " + " ".join(f'"E{next(events)}"' for _ in range(size)) + ";")
    lines += [f'"E{n}" lambda={rate!r} dorm=0;' for n, rate in enumerate(rates.ravel().tolist())]
    return "\n".join(['toplevel "Top";', f'"Top" or {" ".join(gates)};', *lines, ""])


def _survivals(rates: np.ndarray) -> np.ndarray:
    """The reliability of each ten events, from the textbook forms. Complex rates give derivatives."""
    a, b, c, d, e, f, g, h, i, j = rates.T

    def failed(rate: np.ndarray) -> np.ndarray:
        return -np.expm1(-rate * TIME)

    vote = failed(c) * failed(d) + (failed(c) + failed(d) - 2 * failed(c) * failed(d)) * failed(e)
    pand = (
        f / (f + g) * failed(h)
        - h / (g + h) * failed(g + h)
        + g * h / (f + g) / (f + g + h) * failed(f + g + h)
    )
    spare = (j * failed(i) - i * failed(j)) / (j - i)
    return (1 - failed(a) * failed(b)) * (1 - vote) * (1 - pand) * (1 - spare)


def _tree_of(settings: Settings, size: int) -> Measurement:
    rates = (np.random.default_rng(0).permutation(size).reshape(-1, 10) / size + 0.5).round(6) / 1000
    path = peers.written(f"modules_{size}.dft", _text(rates))
    parts = _survivals(rates)
    steps = np.array([_survivals(rates + 1e-30j * row).imag / 1e-30 for row in np.eye(10)])
    slopes = (-parts.prod() * steps / parts).T.ravel()

    def work() -> tuple[float, Any]:
        failure = sr.unreliability(sr.load(path, symbolic=True))
        return failure(t=TIME), sr.sensitivities(failure, t=TIME)

    def agrees(found: tuple[float, Any]) -> bool:
        derivatives = {row.parameter: row.derivative for row in found[1]}
        listed = [found[0], *(derivatives[f"lambda_E{n}"] for n in range(size))]
        return np.allclose(listed, [1 - parts.prod(), *slopes], rtol=1e-6, atol=0)

    own = ours(work, settings, bool, agrees)
    show(f"{size:,} events, {own.growth:.1f} MB above the imports", own)
    return own


def scaling(settings: Settings) -> Iterator[Line]:
    small, large = _tree_of(settings, 1000), _tree_of(settings, 10_000)
    sound = not small.failure and not large.failure
    for what, shown, ratio in [
        ("time", [cell(large), cell(small)], large.seconds / small.seconds),
        (
            "memory",
            [cell(run) if run.failure else f"{figure(run.growth)} MB" for run in (large, small)],
            large.growth / max(small.growth, 1e-9),
        ),
    ]:
        work, grown = f"F and all sensitivities, 10,000 events: {what}", f"{figure(ratio)}× as much" * sound
        yield Line(
            work,
            shown[0],
            f"1,000 events: {shown[1]}",
            grown,
            large.megabytes,
            "At most 15×",
            sound and ratio <= 15,
        )


def _started(code: str) -> Measurement:
    status = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read()))"
    command = [sys.executable, "-c", f"{status}\n{code}"]
    seconds, done = timed(lambda: subprocess.run(command, capture_output=True, text=True, check=True), 5)
    return Measurement(seconds, megabytes=high_water(done.stdout))


def start(_: Settings) -> Iterator[Line]:
    peer = _started("import sympy")
    command = "import runpy, sys; sys.argv[1:] = ['--help']; runpy.run_module('symrel', run_name='__main__')"
    for work, code in [("`import symrel`", "import symrel"), ("`symrel --help`", command)]:
        show(work, own := _started(code), peer)
        ratio, against = own.seconds / peer.seconds, f"`import sympy`: {duration(peer.seconds)}"
        yield Line(
            work, cell(own), against, f"{figure(ratio)}× as long", own.megabytes, "At most 1.5×", ratio <= 1.5
        )
