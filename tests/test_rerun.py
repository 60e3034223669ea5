"""The guards on stored outputs can fail, and refreshing never damages a notebook."""

import re
import shutil
import subprocess
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from book._tools import ROOT, refresh

CELLS = [
    "print(6 * 7)",
    "from IPython.display import display\n"
    "table = {'text/html': f'<td>{11 * 13}</td>'}\n"
    "record = {'version': 2, 'label': '1', 'verdict': 'HOLDS'.lower()}\n"
    "display(table, raw=True, metadata={'relnb': {'claims': [record]}})",
    "display({'image/svg+xml': f'<svg>{17 * 19}</svg>'}, raw=True)",
    "display({'text/html': f'<figure><svg>{23 * 29}</svg>{31 * 37}</figure>'}, raw=True)",
]


def write(path, *sources):
    nbformat.write(new_notebook(cells=[*map(new_code_cell, sources)]), path)
    return path


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    path = write(tmp_path_factory.mktemp("fresh") / "fresh.ipynb", *CELLS)
    assert refresh.main([str(path)]) == 0
    return path


def test_nbval_notices_a_changed_number_or_verdict_but_not_a_changed_drawing(fresh, tmp_path):
    changes = {
        "printed": (r'"42\n"', r'"43\n"'),
        "table": (">143<", ">144<"),
        "record": ('"holds"', '"wrong"'),
        "caption": (">1147<", ">1148<"),
        "figure": (">323<", ">324<"),
        "slider": (">667<", ">668<"),
    }
    for name, (old, new) in changes.items():
        assert old in fresh.read_text()
        (tmp_path / f"{name}.ipynb").write_text(fresh.read_text().replace(old, new))
    for name in ("conftest.py", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    command = [sys.executable, "-m", "pytest", str(tmp_path), "-o", f"pythonpath='{ROOT}'"]
    report = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    failed = re.findall(r"^FAILED (\w+)\.ipynb", report, re.MULTILINE)
    assert sorted(failed) == ["caption", "printed", "record", "table"], report
    assert f"{len(CELLS) * len(changes) - 4} passed" in report
    lax = [*command[:3], "printed.ipynb", *command[4:], "--nbval-lax"]
    assert subprocess.run(lax, cwd=tmp_path, capture_output=True).returncode == 0


def test_cleared_outputs_are_refused(fresh):
    notebook = nbformat.read(fresh, as_version=4)
    assert refresh.faults(notebook) == []
    notebook.cells[0].update(outputs=[], execution_count=None)
    assert refresh.faults(notebook) == ["code cell 1 (print(6 * 7)) has not been run"]


def test_a_second_refresh_gives_the_same_bytes(fresh):
    before = fresh.read_bytes()
    assert refresh.main([str(fresh)]) == 0
    assert fresh.read_bytes() == before


@pytest.mark.parametrize(
    ("source", "message"),
    [("1 / 0", "ZeroDivisionError"), ("import warnings; warnings.warn('stale')", "stderr")],
)
def test_a_failed_refresh_leaves_the_notebook_as_it_was(fresh, tmp_path, capsys, source, message):
    notebook = nbformat.read(fresh, as_version=4)
    notebook.cells[0].source = "print('new output')"
    notebook.cells[-1].source = source
    path = tmp_path / "broken.ipynb"
    nbformat.write(notebook, path)
    before = path.read_bytes()
    assert refresh.main([str(path)]) == 1
    assert message in capsys.readouterr().err
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]
