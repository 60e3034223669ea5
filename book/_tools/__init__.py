"""The commands behind run.py, and what they share."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]

# The environment in which notebooks run, so that they give the same outputs each time.
KERNEL_ENVIRONMENT = {
    "TQDM_DISABLE": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "PYTHONHASHSEED": "0",
}


def notebooks() -> list[Path]:
    """Every notebook of the book."""
    found = [path for top in ("notebooks", "book") for path in (ROOT / top).rglob("*.ipynb")]
    return sorted(path for path in found if ".ipynb_checkpoints" not in path.parts)
