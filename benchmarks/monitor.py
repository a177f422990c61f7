"""One update of the drone's monitor against solving the model again. Exits with 1 below a ratio of 100."""

import functools
import gc
import math
import random
import statistics
import sys
from typing import Any

import sympy
from measurement import duration, figure
from timing import timed

import symrel as sr

TARGET = 100
ROUNDS = 30
UPDATES = 100  # in each round, so that both sides take about as long
HORIZON = 0.25
MOTORS = {"ok": 6, "suspect": {6: 0.3, 5: 0.7}, "one_out": 5}


def _reading(draw: random.Random) -> dict[str, Any]:
    return {
        "battery": draw.uniform(25, 100),
        "motors": draw.choice(list(MOTORS)),
        "temperature": draw.uniform(20, 110),
    }


def _solve(model: Any, reading: dict[str, Any]) -> tuple[float, float]:
    level = "U1" if reading["battery"] >= 75 else "U2" if reading["battery"] >= 50 else "U3"
    seen = sr.observe(model, {"Battery": level, "Propulsion": MOTORS[reading["motors"]]})
    kelvin = reading["temperature"] + 273.15
    return sr.unreliability(seen)(T=kelvin, t=HORIZON), sr.mttf(seen)(T=kelvin)


def _updates(monitor: sr.Monitor, readings: list[dict[str, Any]]) -> list[Any]:
    return [monitor.update(reading) for reading in readings]


def _clear_caches() -> None:
    """Those of results. The parser of arithmetic stays built."""
    for name, module in list(sys.modules.items()):
        if name.startswith("symrel.") and name != "symrel.parameters":
            for value in vars(module).values():
                if hasattr(value, "cache_clear"):
                    value.cache_clear()
    sympy.core.cache.clear_cache()
    gc.collect()


def main() -> int:
    draw, drone = random.Random(0), sr.example("drone")
    sr.Monitor.load("drone")  # pays for the imports
    _solve(drone, _reading(draw))
    _clear_caches()
    setup, monitor = timed(lambda: sr.Monitor.load("drone"))
    updates, solves = [], []
    for _ in range(ROUNDS):
        readings = [_reading(draw) for _ in range(UPDATES)]
        seconds, results = timed(functools.partial(_updates, monitor, readings))
        updates.append(seconds / UPDATES)
        _clear_caches()
        seconds, solved = timed(functools.partial(_solve, drone, readings[0]))
        solves.append(seconds)
        if not all(math.isclose(*pair, rel_tol=1e-12) for pair in zip(solved, results[0][:2], strict=True)):
            sys.exit(f"The two ways differ for {readings[0]}: {solved} and {results[0]}")
    update, solve = statistics.median(updates), statistics.median(solves)
    print(f"Building the monitor: {duration(setup)}")
    print(f"One update: {duration(update)}")
    print(f"Solving again: {duration(solve)}")
    print(f"Ratio: {figure(solve / update)}, for a target of {TARGET}")
    return int(solve / update < TARGET)


if __name__ == "__main__":
    sys.exit(main())
