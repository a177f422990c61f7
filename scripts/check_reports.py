"""Compiles the report of every example, in one and in two columns. Exits with 1 on an error or an overfull line."""

import argparse
import pathlib
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor

import symrel as sr
from symrel.examples.catalogue import EXAMPLES

ALLOWED = 5  # points


def faults(job: tuple[pathlib.Path, str]) -> list[str]:
    folder, name = job
    found = []
    for columns in (1, 2):
        source = folder / f"{name}-{columns}.tex"
        source.write_text(sr.report(sr.example(name), columns=columns, title=name), encoding="utf-8")
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", source.name]
        result = subprocess.run(command, cwd=folder, capture_output=True, encoding="latin-1", check=False)
        if result.returncode:
            found.append(f"{source.name}: {result.stdout[-600:]}")
        overfull = re.finditer(r"Overfull \\[hv]box \(([0-9.]+)pt.*", result.stdout)
        found += [f"{source.name}: {line[0]}" for line in overfull if float(line[1]) > ALLOWED]
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=pathlib.Path, help="where to keep the documents")
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor() as pool:
        folder = parser.parse_args().folder or pathlib.Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        found = [fault for own in pool.map(faults, [(folder, name) for name in EXAMPLES]) for fault in own]
    print(*found, f"{2 * len(EXAMPLES)} reports, {len(found)} faults", sep="\n")
    return int(bool(found))


if __name__ == "__main__":
    sys.exit(main())
