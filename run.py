"""Build, test and rerun the book. The first use makes the environment in .venv.

book [--repository URL]   build the HTML book from the stored outputs
test [PYTEST ARGUMENTS]   run the tests, and rerun every notebook against its stored outputs
refresh [NOTEBOOK ...]    rerun the named notebooks, or all, and store their outputs
lab [NOTEBOOK]            open JupyterLab
lint                      check style and types
bench                     measure relnb against its peers
pdf                       print the book to one PDF (needs Chromium or Chrome)
"""

from __future__ import annotations

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_PYTHON = (3, 11)

# Each command is a list of `python -m` calls. The user's arguments go to the last.
COMMANDS = {
    "book": ["book._tools.build"],
    "test": ["pytest --numprocesses auto --maxprocesses 4"],
    "refresh": ["book._tools.refresh"],
    "lab": ["book._tools.lab"],
    "lint": ["ruff check", "ruff format --check", "mypy"],
    "bench": ["benchmarks"],
    "pdf": ["book._tools.pdf"],
}


def call(*command: str | Path) -> int:
    """Run a program in the project's folder and return its exit status."""
    path = os.pathsep.join([str(PYTHON.parent), os.environ.get("PATH", "")])
    environment = {**os.environ, "PATH": path, "PYTHONUTF8": "1"}
    return subprocess.call(command, cwd=ROOT, env=environment)


def fingerprint(requirements: str) -> str:
    """Identify the pins, and the folder that the editable install points at."""
    pins = (ROOT / requirements).read_text(encoding="utf-8")
    return hashlib.sha256(f"{ROOT}\n{pins}".encode()).hexdigest()


def stamp(requirements: str) -> Path:
    return VENV / f"{requirements}.stamp"


def is_installed(requirements: str) -> bool:
    written = stamp(requirements)
    return PYTHON.exists() and written.exists() and written.read_text() == fingerprint(requirements)


def set_up(*command: str | Path) -> None:
    if call(*command) != 0:
        sys.exit("Could not set up .venv: see the error above. The next run will try again.")


def install(requirements: str) -> None:
    """Install pinned packages. The stamp comes last, so that a broken install is redone."""
    if is_installed(requirements):
        return
    print(f"Installing {requirements} into {VENV}. This takes a few minutes, once.", flush=True)
    if not (PYTHON.exists() and call(PYTHON, "-c", "import pip.__main__") == 0):
        set_up(sys.executable, "-m", "venv", "--clear", VENV)
    stamp(requirements).unlink(missing_ok=True)
    pip = (PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check")
    set_up(*pip, "--requirement", requirements)
    set_up(*pip, "--no-deps", "--no-build-isolation", "--editable", ".")
    stamp(requirements).write_text(fingerprint(requirements))


def located(argument: str) -> str:
    """Make a path absolute if it names something as seen from the user's own folder."""
    path = argument.partition("::")[0]
    if path and Path.cwd().resolve() != ROOT and os.path.exists(path):
        return os.path.abspath(path) + argument[len(path) :]
    return argument


def main(arguments: list[str]) -> int:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"This needs Python 3.11 or later, not {sys.version.split()[0]}.")
    if not arguments or arguments[0] in ("-h", "--help"):
        print(f"usage: python3 run.py COMMAND\n\n{__doc__}")
        return 0
    name, *extra = arguments
    if name not in COMMANDS:
        sys.exit(f"Unknown command {name!r}. Choose from: {', '.join(COMMANDS)}.")
    install("requirements.txt")
    if name == "bench":
        install("requirements-bench.txt")
    steps = [step.split() for step in COMMANDS[name]]
    steps[-1] += map(located, extra)
    return max(abs(call(PYTHON, "-m", *step)) for step in steps)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
