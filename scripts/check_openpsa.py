"""Checks a folder of Open-PSA files against the answers of SCRAM in its expected.csv.

Usage: python scripts/check_openpsa.py FOLDER [PART OF A NAME ...]
"""

import csv
import math
import sys
import time
import warnings
from pathlib import Path

import symrel as sr

MISSION_TIME = 8760
TOLERANCE = 6e-6  # SCRAM prints six digits


def check(path: Path, row: dict[str, str]) -> bool:
    start = time.process_time()
    tree = sr.load(path)
    value = sr.unavailability(tree)(t=MISSION_TIME)
    solved = time.process_time()
    right = math.isclose(value, float(row["top_probability"]), rel_tol=TOLERANCE)
    line = f"{path.name:22} {value:12.6g} {solved - start:7.3f} s"
    if row["minimal_cut_sets"]:
        count = len(sr.cut_sequences(tree))
        right &= count == int(row["minimal_cut_sets"])
        line += f" {count:9,} cut sets {time.process_time() - solved:7.3f} s"
    print(
        line if right else f"{line}  WRONG: {row['top_probability']}, {row['minimal_cut_sets']}", flush=True
    )
    return right


def main(folder: Path, parts: list[str]) -> int:
    warnings.simplefilter("ignore", sr.SymrelWarning)
    with open(folder / "expected.csv", newline="", encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if any(part in row["file"] for part in parts or [""])]
    agreed = 0
    for row in rows:
        try:
            agreed += check(folder / row["file"], row)
        except sr.SymrelError as error:
            print(f"{row['file']:22} REFUSED: {error}")
    print(f"{agreed} of {len(rows)} files agree.")
    return 0 if rows and agreed == len(rows) else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), sys.argv[2:]) if len(sys.argv) > 1 else __doc__)
