"""Errors, warnings and progress on the terminal."""

import shutil
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from symrel import progress
from symrel.errors import SymrelError, SymrelWarning

REFUTED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_QUIET_SECONDS = 1.0


def complain(kind: str, message: object) -> None:
    print(f"{kind}: {message}", file=sys.stderr)


@contextmanager
def working() -> Iterator[None]:
    """Shows progress meanwhile, and warnings at the end. An error becomes a message and an exit code."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SymrelWarning)
            try:
                with _progress_line():
                    yield
            finally:
                for message in dict.fromkeys(str(warning.message) for warning in caught):
                    complain("warning", message)
    except SymrelError as error:
        complain("error", error)
        raise typer.Exit(BAD_INPUT) from None
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        raise typer.Exit(INTERRUPTED) from None


@contextmanager
def _progress_line() -> Iterator[None]:
    """One line that rewrites itself on a terminal; in a log, a new line every few seconds."""
    latest, done, start, live = ["Working"], threading.Event(), time.monotonic(), sys.stderr.isatty()

    def show() -> None:
        pause, width = _QUIET_SECONDS, 0
        while not done.wait(pause):
            line = f"{latest[0]} ({time.monotonic() - start:.0f} s; Ctrl-C stops)"
            if live:
                line = line[: shutil.get_terminal_size().columns - 1]
            sys.stderr.write(f"\r{line:{width}}" if live else f"{line}\n")
            sys.stderr.flush()
            pause, width = 0.2 if live else 5, len(line)
        if live and width:
            sys.stderr.write(f"\r{'':{width}}\r")

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        with progress.listening(lambda message: latest.__setitem__(0, message)):
            yield
    finally:
        done.set()
        thread.join()
