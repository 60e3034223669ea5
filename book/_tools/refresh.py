"""Rerun notebooks and store their outputs. A failed run leaves the stored notebook as it was."""

import argparse
import hashlib
import os
import re
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

from . import KERNEL_ENVIRONMENT, folds, notebooks, prose

CELL_TIMEOUT = 900  # seconds
MOST_KERNELS = 4  # each may take a gigabyte
COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")


class RefreshError(Exception):
    """A notebook could not be rerun and stored."""


def execute(notebook: nbformat.NotebookNode, folder: Path) -> None:
    """Run every cell with this very Python, whatever kernels the user has installed."""
    own_kernel = KernelSpecManager(kernel_dirs=[])
    manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=own_kernel)
    client = NotebookClient(
        notebook, manager, timeout=CELL_TIMEOUT, record_timing=False, coalesce_streams=True
    )
    client.extra_arguments = ["--log-level=ERROR"]
    client.execute(cwd=str(folder), env=os.environ | KERNEL_ENVIRONMENT, cleanup_kc=True)


def normalise(notebook: nbformat.NotebookNode) -> None:
    """Drop what differs between runs, machines and editors, and fold what the tags fold."""
    notebook.nbformat_minor = 5
    notebook.metadata.pop("widgets", None)
    notebook.metadata.kernelspec = {
        "display_name": "Python 3",
        "language": "python",
        "name": "python3",
    }
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    seen: Counter[str] = Counter()
    for cell in notebook.cells:
        folds.fold(cell)
        seen[cell.source] += 1
        cell.id = hashlib.sha256(f"{seen[cell.source]} {cell.source}".encode()).hexdigest()[:8]
        cell.metadata.pop("execution", None)


def faults(notebook: nbformat.NotebookNode) -> list[str]:
    """Why the stored outputs are unfit to publish: nbval alone passes a cleared notebook."""
    found = []
    cells = [cell for cell in notebook.cells if cell.cell_type == "code" and cell.source.strip()]
    for number, cell in enumerate(cells, start=1):
        where = f"code cell {number} ({cell.source.strip().splitlines()[0]})"
        if cell.execution_count is None:
            found.append(f"{where} has not been run")
        elif cell.execution_count != number:
            found.append(f"{where} was run out of order")
        for output in cell.outputs:
            if output.output_type == "error":
                found.append(f"{where} raised {output.ename}")
            if output.get("name") == "stderr":
                found.append(f"{where} wrote to stderr: {output.text.strip()}")
    return found


def refresh(path: Path) -> None:
    stored = path.read_bytes()
    try:
        notebook = nbformat.reads(stored.decode(), as_version=4)
        execute(notebook, path.parent)
    except (CellExecutionError, CellTimeoutError, DeadKernelError, ValueError) as error:
        raise RefreshError(COLOUR_CODE.sub("", str(error))) from error
    if found := faults(notebook):
        raise RefreshError("\n".join(found))
    if path.read_bytes() != stored:
        raise RefreshError("The file was edited while it ran.")
    prose.tie(notebook)
    normalise(notebook)
    fresh = (nbformat.writes(notebook) + "\n").encode()
    if fresh != stored:
        draft = path.with_name(f".{path.name}.tmp")
        draft.write_bytes(fresh)
        draft.replace(path)


def timed_refresh(path: Path) -> float:
    started = time.perf_counter()
    refresh(path)
    return time.perf_counter() - started


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="run.py refresh", description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="all of them, if none is named")
    paths = parser.parse_args(arguments).notebooks or notebooks()
    for path in paths:
        if path.suffix != ".ipynb" or not path.is_file():
            parser.error(f"{path} is not a notebook")
    with ProcessPoolExecutor(min(len(paths), os.cpu_count() or 1, MOST_KERNELS)) as pool:
        runs = {path: pool.submit(timed_refresh, path.resolve()) for path in paths}
        for path, run in runs.items():
            try:
                print(f"{run.result():6.1f} s  {path.name}", flush=True)
            except RefreshError as error:
                print(f"{path.name} failed, and is left as it was.\n{error}", file=sys.stderr)
            except KeyboardInterrupt:
                pool.shutdown(cancel_futures=True)
                raise
    return int(any(run.exception() for run in runs.values()))


if __name__ == "__main__":
    sys.exit(main())
