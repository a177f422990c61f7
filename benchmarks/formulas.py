"""Symbolic results against Storm and SymPy, and one formula at many points."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import peers
import scipy.linalg
from comparison import Line, Settings, faster, near, ours
from measurement import best_of, measure

import symrel as sr

POINTS = 100_000
SAMPLE = 20  # the points that Storm solves


def _printed(formula: sr.Formula) -> sr.Formula:
    """Where the printed form is an integral, the written-out one is made too."""
    str(formula)
    if not formula._display.form.is_closed():
        formula._display.full_text()
    return formula


def _closed_value(formula: sr.Formula, point: Mapping[str, float]) -> float:
    if not (formula._display.form.is_closed() or formula._display.full.is_closed()):
        raise sr.NoClosedForm("The text holds an integral that is not worked out.")
    return formula(point)


def _names(path: Path) -> list[str]:
    return re.findall(r"^param (\w+);", path.read_text(encoding="utf-8"), re.MULTILINE)


def _with_numbers(path: Path, point: Mapping[str, float], name: str) -> Path:
    text = re.sub(r"^param \w+;\n", "", path.read_text(encoding="utf-8"), flags=re.MULTILINE)
    return peers.written(name, re.sub(r"(?<==)[A-Za-z]\w*", lambda found: repr(float(point[found[0]])), text))


def _family(gate: str, size: int) -> Path:
    lines = [f"param l{n};" for n in range(size)]
    lines += ['toplevel "T";', f'"T" {gate} ' + " ".join(f'"B{n}"' for n in range(size)) + ";"]
    lines += [f'"B{n}" lambda=l{n} dorm=0.5;' for n in range(size)]
    return peers.written(f"{gate}_of_{size}.dft", "\n".join(lines) + "\n")


def _symbolic_mttf(settings: Settings, work: str, path: Path, times: int | None) -> Line:
    point = {name: round((n + 2) ** 0.5 / 3, 3) for n, name in enumerate(_names(path))}
    (reference,) = peers.storm(_with_numbers(path, point, f"at_{path.name}"), peers.MTTF, symmetry=False)
    right = near(reference)
    own = ours(
        lambda: _printed(sr.mttf(sr.load(path))), settings, right, lambda found: _closed_value(found, point)
    )
    return faster(
        work, own, "Storm", measure(peers.storm_symbolic(path, point), settings.peer_cap, right), times
    )


def symbolic(settings: Settings) -> Iterator[Line]:
    for name, times in [("and5", 100), ("wsp4", 100), ("pand9", 100), ("cas", 20), ("hecs", 20)]:
        if settings.wants(name):
            path = settings.corpus / "parametric" / f"{name}.dft"
            yield _symbolic_mttf(settings, f"Symbolic MTTF of `{name}`", path, times)


def wide(settings: Settings) -> Iterator[Line]:
    for name, gate, size in [("an AND of 12", "and", 12), ("8 warm spares", "wsp", 9)]:
        if settings.wants(name):
            yield _symbolic_mttf(settings, f"Symbolic MTTF of {name}", _family(gate, size), None)


def _chain(settings: Settings, parts: int) -> Line:
    """The states are the sets of failed parts, and each part has a rate of its own."""
    size, rates = 1 << parts, {f"l{n}": (n + 2) ** 0.5 / 3 for n in range(parts)}
    steps = [
        (state, state | 1 << n, f"l{n}") for state in range(size) for n in range(parts) if not state >> n & 1
    ]
    generator = np.zeros((size, size))
    for source, target, name in steps:
        generator[source, [source, target]] += -rates[name], rates[name]
    right, point = near(scipy.linalg.expm(2 * generator)[0, -1], 1e-9), {**rates, "t": 2}
    own = ours(
        lambda: _printed(sr.unreliability(sr.Markov(steps, start=0, failed=size - 1))),
        settings,
        right,
        lambda found: _closed_value(found, point),
    )
    peer = best_of(peers.sympy_options(steps, point), settings.peer_cap, right)
    return faster(f"Symbolic F(t) of a chain of {size} states", own, "SymPy", peer, 100)


def chains(settings: Settings) -> Iterator[Line]:
    return (_chain(settings, parts) for parts in (3, 4) if settings.wants(f"{1 << parts} states"))


def _many_points(settings: Settings, name: str, of: Any, fixed: dict[str, float], question: str) -> Line:
    path, random = settings.corpus / "parametric" / "cas.dft", np.random.default_rng(0)
    arrays = {parameter: 10 ** random.uniform(-2, 0, POINTS) for parameter in _names(path)}
    chosen = np.arange(0, POINTS, POINTS // SAMPLE)
    sample = [{parameter: array[n] for parameter, array in arrays.items()} for n in chosen]
    files = [_with_numbers(path, point, f"cas_{n}.dft") for n, point in enumerate(sample)]
    reference = [peers.storm(file, question, symmetry=False)[0] for file in files]

    def right(found: list[float]) -> bool:
        return all(near(expected)(value) for expected, value in zip(reference, found, strict=True))

    def accurate(values: np.ndarray) -> list[float]:
        formula = of(sr.load(path))
        precise = [float(formula.evaluate(point | fixed, digits=30)) for point in sample]
        np.testing.assert_allclose(values[chosen], precise, rtol=1e-12)
        return values[chosen].tolist()

    own = ours(lambda: of(sr.load(path))(arrays | fixed), settings, right, accurate)
    peer = peers.best_storm(files, question, settings.peer_cap, right)
    own, peer = replace(own, seconds=own.seconds / POINTS), replace(peer, seconds=peer.seconds / SAMPLE)
    return faster(f"{name} of `cas` at {POINTS:,} points, per point", own, "Storm", peer, 1000)


def points(settings: Settings) -> Iterator[Line]:
    if settings.wants("cas"):
        yield _many_points(settings, "F(1)", sr.unreliability, {"t": 1}, peers.failed_by(1))
        yield _many_points(settings, "MTTF", sr.mttf, {}, peers.MTTF)
