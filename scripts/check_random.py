"""Verifies many different random models against every reference solver. Exits with 1 if any disagrees."""

import argparse
import collections
import sys
import time
import traceback
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import hypothesis

import symrel as sr
from symrel.formats.toml import write_toml
from symrel.strategies import fault_trees, markov_models

TIMES = (0.3, 1.7)
BATCH = 100
SLOW = 20  # seconds, past which a model is shown too
KINDS = {  # each with its batches in a round
    "tree": (fault_trees(max_events=6), 8),
    "tree with symbols": (fault_trees(symbolic=True), 3),
    "tree with repair": (fault_trees(max_events=4, repair=True), 3),
    "tree with general lifetimes": (fault_trees(max_events=4, general=True), 2),
    "Markov": (markov_models(symbolic=True), 1),
    "Markov with repair": (markov_models(repair=True), 2),
    "semi-Markov": (markov_models(max_states=4, general=True), 1),
}


def drawn(kind: str, seed: int) -> list[Any]:
    models = []

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=BATCH, database=None, deadline=None, suppress_health_check=list(hypothesis.HealthCheck)
    )
    @hypothesis.given(KINDS[kind][0])
    def keep(model: Any) -> None:
        models.append(model)

    keep()
    return models


def different_models(count: int, seed: int) -> Iterator[tuple[str, Any]]:
    seen: set[Any] = set()
    while True:
        for kind, (_, batches) in KINDS.items():
            for _ in range(batches):
                for model in drawn(kind, seed := seed + 1):
                    if model not in seen:
                        seen.add(model)
                        yield kind, model
                    if len(seen) == count:
                        return


def checked(job: tuple[str, Any]) -> tuple[str, str, tuple[str, ...]]:
    kind, model = job
    warnings.simplefilter("ignore", sr.SymrelWarning)
    start = time.monotonic()
    try:
        result = sr.verify(model, TIMES, runs=20_000)
    except (sr.NoClosedForm, sr.TooLarge):
        return kind, "no formula", ()
    except Exception:
        outcome, solvers, details = "crashes", (), traceback.format_exc()
    else:
        outcome, solvers, details = result.verdict, result.solvers, str(result)
    if (seconds := time.monotonic() - start) > SLOW or outcome in ("crashes", "disagrees"):
        print(f"This {kind} {outcome}, in {seconds:.0f} s:\n{write_toml(model)}\n{details}\n", flush=True)
    return kind, outcome, solvers


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=11_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=None)
    options, start = parser.parse_args(), time.monotonic()
    outcomes: dict[str, collections.Counter[str]] = {kind: collections.Counter() for kind in (*KINDS, "all")}
    confirmed: collections.Counter[str] = collections.Counter()
    with ProcessPoolExecutor(options.workers) as pool:
        jobs = different_models(options.models, options.seed * 1_000_000)
        for done, (kind, outcome, solvers) in enumerate(pool.map(checked, jobs, chunksize=5), 1):
            outcomes[kind][outcome] += 1
            outcomes["all"][outcome] += 1
            confirmed.update(solvers)
            if done % 250 == 0:
                print(f"{done:,} models in {time.monotonic() - start:.0f} s", file=sys.stderr)
    for title, counts in (*outcomes.items(), ("confirmed by", confirmed)):
        print(f"{title}: {', '.join(f'{name} {count:,}' for name, count in counts.most_common())}")
    return int(bool(outcomes["all"]["disagrees"] or outcomes["all"]["crashes"]))


if __name__ == "__main__":
    sys.exit(main())
