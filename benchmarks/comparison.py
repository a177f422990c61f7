"""What the groups of the benchmark share: the settings, the warm-up, and a line of the table."""

import csv
import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import peers
from measurement import Job, Measurement, duration, figure, measure

import symrel as sr


@dataclass(frozen=True)
class Settings:
    corpus: Path
    cap: float
    peer_cap: float
    pattern: str

    def wants(self, name: str) -> bool:
        return bool(re.search(self.pattern, name))

    def expected(self, folder: str) -> list[dict[str, str]]:
        with open(self.corpus / folder / "expected.csv", newline="", encoding="utf-8") as file:
            return [row for row in csv.DictReader(file) if self.wants(row["file"])]


class Line(NamedTuple):
    work: str
    symrel: str
    peer: str
    ratio: str
    megabytes: float
    target: str
    met: bool


def warm() -> None:
    """One-off set-up, on two events whose names and rates are in no measured model."""
    failure = sr.unreliability(sr.load(peers.TINY, symbolic=True))
    failure(t=np.linspace(1, 2, 20))
    sr.sensitivities(failure, t=1)
    sr.unreliability(sr.load(peers.TINY))(t=1)
    str(sr.mttf(sr.load(peers.TINY_SYMBOLIC)))
    str(sr.unreliability(sr.Markov([(0, 1, "u")], start=0, failed=1)))


def warm_child() -> None:
    """Decision diagrams may start threads, which a fork would lose, so the parent must not use them."""
    warm()
    sr.unreliability(sr.parse("U.V + V.W + U.W"))(t=1, lambda_U=0.37, lambda_V=0.73, lambda_W=0.91)


def ours(
    work: Callable[[], Any],
    settings: Settings,
    right: Callable[[Any], bool] = lambda _: True,
    answer: Callable[[Any], Any] = lambda result: result,
) -> Measurement:
    return measure(Job(work, answer, warm_child), settings.cap, right)


def near(expected: float, tolerance: float = 1e-5) -> Callable[[float], bool]:
    """By default, to about Storm's own error."""
    return lambda found: math.isclose(found, expected, rel_tol=tolerance, abs_tol=1e-12)


def show(name: str, own: Measurement, peer: Measurement | None = None) -> None:
    against = f"; peer {peer}; peer/symrel {figure(peer.seconds / own.seconds)}" if peer else ""
    print(f"{name}: symrel {own}{against}", flush=True)


def cell(found: Measurement) -> str:
    cause = found.failure.partition(":")[0]
    return f"{cause}, {duration(found.seconds)}" if cause else duration(found.seconds)


def speed(ratio: float) -> str:
    return f"{figure(ratio)}× faster" if ratio >= 1 else f"{figure(1 / ratio)}× slower"


def _counts(peer: Measurement) -> bool:
    """A peer that runs out of time or memory counts with what it took. One that is wrong does not."""
    return not peer.failure or peer.failure.startswith(("time-out", "MemoryError"))


def faster(work: str, own: Measurement, name: str, peer: Measurement, times: float | None) -> Line:
    """A line whose target is to be so many `times` faster, or with None just to answer."""
    show(work, own, peer)
    ratio = peer.seconds / own.seconds
    sound = not own.failure and _counts(peer)
    shown = "over " * bool(peer.failure and ratio >= 1) + speed(ratio) if sound else ""
    target = f"{times:,}× faster" if times else "An answer"
    met = sound and ratio >= times if times else not own.failure
    return Line(work, cell(own), f"{name}: {cell(peer)}", shown, own.megabytes, target, met)


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def level(work: str, name: str, pairs: Sequence[tuple[Measurement, Measurement]], times: float) -> list[Line]:
    """The lines for a corpus, whose geometric mean may be so many `times` the peer's."""
    own, peer = (geometric_mean(found.seconds for found in side) for side in zip(*pairs, strict=True))
    right = [sum(not found.failure for found in side) for side in zip(*pairs, strict=True)]
    memory = max(found.megabytes for found, _ in pairs)
    counts = [f"{count} of {len(pairs)}" for count in right]
    return [
        Line(
            f"{work}: right answers",
            counts[0],
            f"{name}: {counts[1]}",
            "",
            memory,
            "All",
            right[0] == len(pairs),
        ),
        Line(
            f"{work}: geometric mean",
            duration(own),
            f"{name}: {duration(peer)}",
            speed(peer / own),
            memory,
            f"At most {times}× slower",
            own <= times * peer and right[0] == len(pairs) and all(_counts(found) for _, found in pairs),
        ),
    ]
