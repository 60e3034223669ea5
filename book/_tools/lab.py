"""Open the notebooks in JupyterLab. Other options, written --name=value, go to JupyterLab."""

import argparse
import os
import sys
from pathlib import Path
from urllib.parse import quote

import nbformat
from jupyterlab.labapp import LabApp
from nbformat.sign import NotebookNotary

from . import ROOT, notebooks


def lab_arguments(arguments: list[str] | None) -> list[str]:
    parser = argparse.ArgumentParser(prog="run.py lab", description=__doc__)
    parser.add_argument("notebook", nargs="?", type=Path, default=ROOT / "notebooks")
    options, others = parser.parse_known_args(arguments)
    path = options.notebook.resolve()
    if extra := [other for other in others if not other.startswith("-")]:
        parser.error(f"name one notebook, and open {extra[0]} from JupyterLab's file list")
    if not path.exists():
        parser.error(f"{options.notebook} does not exist")
    root = ROOT if path.is_relative_to(ROOT) else path.parent
    url = "/lab/tree/" + quote(path.relative_to(root).as_posix())
    return [f"--ServerApp.root_dir={root}", f"--LabApp.default_url={url}", *others]


def main(arguments: list[str] | None = None) -> None:
    options = lab_arguments(arguments)
    os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"  # the kernel of .venv, whatever else is installed
    print("Marking the book's notebooks as trusted, so that their sliders move.")
    with NotebookNotary() as notary:
        for path in notebooks():
            notary.sign(nbformat.read(path, as_version=4))
    LabApp.launch_instance(options)


if __name__ == "__main__":
    main(sys.argv[1:])
