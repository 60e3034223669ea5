"""Build the HTML book from the stored outputs. Any warning is an error."""

import argparse
import re
import shutil
import sys
from pathlib import Path
from typing import Any

from jupyter_book.sphinx import build_sphinx
from sphinx_external_toc.parsing import parse_toc_yaml

from . import ROOT

HTML = ROOT / "_build" / "html"
SOURCES = ["_config.yml", "_toc.yml", "benchmarks", "book", "notebooks", "relnb"]


def pages() -> list[str]:
    """The book's pages in reading order, without their suffixes."""
    return list(parse_toc_yaml(ROOT / "_toc.yml"))


def repository_url(text: str) -> str:
    url = text.rstrip("/").removesuffix(".git")
    if not re.fullmatch(r"https://(github|gitlab)\.com/[\w.-]+/[\w.-]+", url):
        raise argparse.ArgumentTypeError(f"{text!r} is not like https://github.com/OWNER/NAME")
    return url


def buttons(repository: str, branch: str) -> dict[str, Any]:
    launchers = {"notebook_interface": "jupyterlab", "binderhub_url": "https://mybinder.org"}
    if repository.startswith("https://github.com/"):
        launchers["colab_url"] = "https://colab.research.google.com"
    return {
        "repository_url": repository,
        "repository_branch": branch,
        "use_repository_button": True,
        "use_source_button": True,
        "use_issues_button": True,
        "launch_buttons": launchers,
    }


def build(repository: str = "", branch: str = "main", root: Path = ROOT) -> bool:
    """Build `root` afresh into its _build/html, and return whether that went without a warning."""
    folder = root / "_build"
    for stale in ("html", ".doctrees", "jupyter_execute"):
        shutil.rmtree(folder / stale, ignore_errors=True)
    folder.mkdir(exist_ok=True)
    (folder / "built").unlink(missing_ok=True)
    (folder / "started").touch()
    settings = {
        "external_toc_path": (root / "_toc.yml").as_posix(),
        "latex_individualpages": False,
        "nitpicky": True,
        "html_theme_options": buttons(repository, branch) if repository else {},
    }
    status = build_sphinx(
        root,
        folder / "html",
        noconfig=True,
        path_config=root / "_config.yml",
        confoverrides=settings,
        warningiserror=True,
        keep_going=True,
        quiet=True,
    )
    if status == 0:
        (folder / "started").replace(folder / "built")
    return bool(status == 0)


def is_current() -> bool:
    """Whether the last build succeeded, and began after the last change to its sources."""
    stamp = HTML.with_name("built")
    paths = [path for top in SOURCES for path in (ROOT / top, *(ROOT / top).rglob("*"))]
    changed = max(p.stat().st_mtime for p in paths if p.is_file() and p.suffix != ".pyc")
    return HTML.is_dir() and stamp.exists() and stamp.stat().st_mtime > changed


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="run.py book", description=__doc__)
    parser.add_argument(
        "--repository",
        type=repository_url,
        metavar="URL",
        help="the book's public repository, for the source, Binder and Colab buttons",
    )
    parser.add_argument("--branch", default="main", help="the branch that those buttons open")
    options = parser.parse_args(arguments)
    print("Building the book.", flush=True)
    if not build(options.repository, options.branch):
        print("The build failed: see the messages above.", file=sys.stderr)
        return 1
    print(f"Open {(HTML / 'index.html').as_uri()}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
