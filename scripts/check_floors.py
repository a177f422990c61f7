"""Runs the manual's examples with the oldest version of each package that pyproject.toml allows.

The packages go into a temporary environment. Old versions have wheels only for the Pythons of their day, so run
this with the oldest Python that symrel supports.
"""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
EXTRAS = ("bayes", "storm")
TOOLS = ("hypothesis", "pandas", "pytest")
EXAMPLES = ("README.md", "docs", "tests/test_docs.py", "tests/test_outside.py")


def floors() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    required = list(project["dependencies"])
    for extra in EXTRAS:
        required += project["optional-dependencies"][extra]
    return [requirement.replace(">=", "==") for requirement in required]


def main() -> int:
    with tempfile.TemporaryDirectory(prefix="symrel-floors-") as folder:
        python = f"{folder}/bin/python"
        install = [python, "-m", "pip", "install", "-q", "--no-compile", "--only-binary", ":all:"]
        subprocess.run([sys.executable, ROOT / "scripts/make_environment.py", folder], check=True)
        subprocess.run([*install, *floors(), *TOOLS], check=True)
        return subprocess.run(
            [python, "-m", "pytest", "-q", "-p", "no:cacheprovider", *EXAMPLES], cwd=ROOT
        ).returncode


if __name__ == "__main__":
    sys.exit(main())
