"""Runs one piece of work in a forked child, under a cap on time and on memory."""

import importlib
import multiprocessing
import os
import resource
import signal
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from typing import Any

from timing import peak_megabytes

MEMORY_CAP = 8 << 30
RUNS = 3
QUICK = 1.0  # seconds; slower work runs once
CHECK_CAP = 120.0


@dataclass(frozen=True)
class Job:
    work: Callable[[], Any]  # only this is timed
    answer: Callable[[Any], Any] = lambda result: result
    warm: Callable[[], Any] = lambda: None
    name: str = ""


@dataclass(frozen=True)
class Measurement:
    seconds: float
    answer: Any = None
    failure: str = ""
    megabytes: float = 0
    growth: float = 0  # megabytes above the imports
    name: str = ""
    imported: tuple[str, ...] = ()  # the modules that were first needed while the clock ran

    def __str__(self) -> str:
        notes = [self.name, f"{self.megabytes:.0f} MB" if self.megabytes else "", self.failure[:120]]
        return (
            f"{duration(self.seconds)} ({', '.join(filter(None, notes))})"
            if any(notes)
            else duration(self.seconds)
        )


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.5 else f"{value:.2g}" if value < 10 else f"{value:.0f}"


def duration(seconds: float) -> str:
    unit, scale = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{figure(seconds * scale)} {unit}"


def _child(job: Job, pipe: Connection) -> None:
    os.setpgid(0, 0)
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    for stream in (1, 2):  # Storm logs to both
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    try:
        job.warm()
    except Exception as error:
        pipe.send(f"warm-up fails: {error}")
        return
    before, modules = peak_megabytes(), set(sys.modules)
    pipe.send("")
    start = time.perf_counter()
    try:
        result, failure = job.work(), ""
    except Exception as error:
        result, failure = None, f"{type(error).__name__}: {error}"
    seconds, peak = time.perf_counter() - start, peak_megabytes()
    imported = tuple(name for name in sys.modules if name not in modules)
    pipe.send(Measurement(seconds, None, failure, peak, peak - before, job.name, imported))
    try:
        pipe.send((None, failure) if failure else (job.answer(result), ""))
    except Exception as error:
        pipe.send((None, f"{type(error).__name__}: {error}"))


def high_water(status: str) -> float:
    """The peak in megabytes, from the text of a process's status file."""
    return next((int(line.split()[1]) / 1024 for line in status.splitlines() if line.startswith("VmHWM")), 0)


def once(job: Job, cap: float) -> Measurement:
    ours, theirs = multiprocessing.Pipe(duplex=False)
    if (child := os.fork()) == 0:
        try:
            _child(job, theirs)
        finally:
            os._exit(0)
    theirs.close()
    start = time.perf_counter()
    try:
        if failure := ours.recv() if ours.poll(CHECK_CAP) else "warm-up does not end":
            return Measurement(time.perf_counter() - start, None, failure, name=job.name)
        start = time.perf_counter()
        if not ours.poll(cap):
            with open(f"/proc/{child}/status", encoding="utf-8") as status:
                return Measurement(cap, None, "time-out", high_water(status.read()), name=job.name)
        found = ours.recv()
        answer, failure = ours.recv() if ours.poll(CHECK_CAP) else (None, "its check does not end")
        return replace(found, answer=answer, failure=failure)
    except EOFError:
        return Measurement(min(cap, time.perf_counter() - start), None, "crashed", name=job.name)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(child, signal.SIGKILL)
        os.kill(child, signal.SIGKILL)  # it may not lead its group yet
        os.waitpid(child, 0)
        ours.close()


def measure(job: Job, cap: float, right: Callable[[Any], bool] = lambda _: True) -> Measurement:
    """The best of a few runs. A wrong answer is a failure."""
    runs: list[Measurement] = []
    while len(runs) < RUNS and (not runs or runs[0].seconds < QUICK):
        run = once(job, cap)
        if run.imported and not runs:
            for name in run.imported:
                with suppress(ImportError):  # an extension may register names that cannot be imported
                    importlib.import_module(name)
            run = once(job, cap) if run.seconds < 10 * QUICK else run
        if not run.failure and not right(run.answer):
            return replace(run, failure=f"WRONG: {run.answer}")
        if run.failure and not (runs and run.failure == "time-out"):
            return run
        runs.append(run)
    return min(runs, key=lambda run: (bool(run.failure), run.seconds))


def best_of(options: Iterable[Job], cap: float, right: Callable[[Any], bool]) -> Measurement:
    """The fastest right answer. An option is stopped once it has clearly lost to an earlier one."""
    runs = []
    for job in options:
        runs.append(run := measure(job, cap, right))
        if not run.failure:
            cap = min(cap, 1.5 * run.seconds + 0.02)
    return min(runs, key=lambda run: (bool(run.failure), run.failure != "time-out", run.seconds))
