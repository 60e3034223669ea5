"""How pytest reruns the notebooks. `run.py refresh` runs them in the same environment."""

import os

from book._tools import KERNEL_ENVIRONMENT

os.environ.update(KERNEL_ENVIRONMENT)


def pytest_collectstart(collector):
    """Have nbval compare the claim records too, but not the drawings, which vary with the fonts."""
    if hasattr(collector, "skip_compare"):
        collector.skip_compare = tuple(key for key in collector.skip_compare if key != "metadata")
        collector.sanitize_patterns[r"(?s)<svg.*?</svg>"] = "a drawing"
        collector.sanitize_patterns[r'"data:image/[^"]*"'] = "a picture"
