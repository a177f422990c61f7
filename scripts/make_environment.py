"""Makes a virtual environment with pip in it, or says what is missing. Usage: make_environment.py FOLDER"""

import importlib.util
import subprocess
import sys
import venv

REQUIRED = (3, 11)

if sys.version_info[:2] < REQUIRED:
    sys.exit("symrel needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12")
folder, has_installer = sys.argv[1], importlib.util.find_spec("ensurepip") is not None
if not has_installer and importlib.util.find_spec("pip") is None:
    sys.exit("This Python has neither ensurepip nor pip. On Debian and Ubuntu, install python3-venv.")
venv.create(folder, with_pip=has_installer, symlinks=True)
if not has_installer:
    subprocess.run(
        [sys.executable, "-m", "pip", "--python", f"{folder}/bin/python", "install", "-q", "pip"], check=True
    )
