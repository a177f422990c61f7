"""One update of the drone's monitor against solving the model again. Exits with 1 below a ratio of 100."""

import functools
import gc
import math
import random
import statistics
import sys
from typing import Any

from measurement import Job, duration, figure, measure
from timing import timed

import symrel as sr

TARGET = 100
READINGS = 2000
SOLVED = 10
HORIZON = 0.25
MOTORS = {"ok": 6, "suspect": {6: 0.3, 5: 0.7}, "one_out": 5}


def _readings() -> list[dict[str, Any]]:
    draw = random.Random(0)
    return [
        {
            "battery": draw.uniform(25, 100),
            "motors": draw.choice(list(MOTORS)),
            "temperature": draw.uniform(20, 110),
        }
        for _ in range(READINGS)
    ]


def _solve(model: Any, evidence: dict[str, Any], values: dict[str, float]) -> tuple[float, float]:
    seen = sr.observe(model, evidence)
    return sr.unreliability(seen)(values, t=HORIZON), sr.mttf(seen)(values)


def _warm() -> None:
    """Pays for imports and one-off set-up, on another model."""
    spare = sr.Event("X", sr.Markov([(1, 2, "u"), (2, 1, 3), (2, 3, 5)], 1, 3))
    other = sr.Or(spare, sr.Event("Y", rate=sr.arrhenius("v", 300, 0.5)))
    _solve(other, {"X": {1: 0.5, 2: 0.5}}, {"u": 2, "v": 310})
    gc.freeze()


def _updates(readings: list[dict[str, Any]]) -> tuple[float, float, list[Any]]:
    setup, monitor = timed(lambda: sr.Monitor.load("drone"))
    seconds, results = timed(lambda: [monitor.update(reading) for reading in readings], 5)
    return setup, seconds / len(readings), [tuple(result[:2]) for result in results[:SOLVED]]


def main() -> int:
    readings, drone = _readings(), sr.example("drone")
    _warm()
    ours = measure(
        Job(lambda: _updates(readings)), 120
    )  # in a child, so that this process never solves the drone
    if ours.failure:
        sys.exit(ours.failure)
    setup, update, results = ours.answer
    again = []
    for reading, result in zip(readings, results, strict=False):
        level = "U1" if reading["battery"] >= 75 else "U2" if reading["battery"] >= 50 else "U3"
        evidence = {"Battery": level, "Propulsion": MOTORS[reading["motors"]]}
        values = {"T": reading["temperature"] + 273.15}
        run = measure(Job(functools.partial(_solve, drone, evidence, values)), 60)
        if run.failure or not all(
            math.isclose(*pair, rel_tol=1e-12) for pair in zip(run.answer, result, strict=True)
        ):
            sys.exit(f"The two ways differ for {reading}: {run.failure or run.answer} and {result}")
        again.append(run.seconds)
    ratio = statistics.median(again) / update
    print(f"Building the monitor: {duration(setup)}")
    print(f"One update: {duration(update)}")
    print(f"Solving again: {duration(statistics.median(again))}")
    print(f"Ratio: {figure(ratio)}, for a target of {TARGET}")
    return int(ratio < TARGET)


if __name__ == "__main__":
    sys.exit(main())
