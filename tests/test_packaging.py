"""The package outside the checkout, its pins, and run.py."""

import doctest
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import run
from book._ext import api
from book._tools import ROOT, lab

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
COLAB = {  # from pip-freeze.txt in googlecolab/backend-info
    "ipython": "7.34.0",
    "matplotlib": "3.10.0",
    "numpy": "2.1.3",
    "pandas": "2.2.3",
    "pillow": "11.3.0",
    "scipy": "1.16.3",
    "sympy": "1.14.0",
}


def test_the_wheel_holds_the_whole_package_and_works_elsewhere(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for name in ("relnb", "book"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    wanted = {path.relative_to(source).as_posix() for path in (source / "relnb").rglob("*.*")}
    backend = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", backend], cwd=source, check=True)
    with zipfile.ZipFile(next((source / "dist").glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == wanted
        wheel.extractall(site)
    assert {"relnb/py.typed", "relnb/plots/relnb.mplstyle"} <= wanted
    script = (
        "from relnb import numeric, plots, systems; plots.subplots(); print(plots.__file__);"
        "print(round(numeric.mttf(systems.warm_standby(2, 0.01, 0, 0.5))))"
    )
    environment = os.environ | {"PYTHONPATH": str(site)}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    assert printed.decode().splitlines() == [str(site / "relnb/plots/__init__.py"), "5200"]


def test_every_dependency_is_pinned_within_its_range_and_with_no_address():
    text = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("requirements*.txt"))
    assert "://" not in text
    pins = [Requirement(line) for line in text.splitlines() if line[:1].isalpha()]
    extras = [line for group in PROJECT["optional-dependencies"].values() for line in group]
    for wanted in map(Requirement, PROJECT["dependencies"] + extras):
        name = canonicalize_name(wanted.name)
        versions = [next(iter(pin.specifier)).version for pin in pins if pin.name == name]
        assert versions, f"{name} is not pinned"
        assert all(version in wanted.specifier for version in versions), wanted


def test_every_python_gets_the_same_numerical_libraries():
    pins = map(Requirement, (ROOT / "requirements.txt").read_text(encoding="utf-8").splitlines())
    markers = [pin.marker for pin in pins if pin.name in {"numpy", "scipy", "sympy", "pandas"}]
    assert markers == [None] * 4


def test_installing_in_colab_upgrades_nothing():
    ranges = {wanted.name: wanted.specifier for wanted in map(Requirement, PROJECT["dependencies"])}
    assert [name for name, version in COLAB.items() if version not in ranges[name]] == []


def test_the_citation_names_this_version():
    assert f"\nversion: {PROJECT['version']}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.parametrize("module", api.public_modules(), ids=lambda module: module.__name__)
def test_every_public_name_has_an_example_that_runs_as_the_api_page_shows_it(module):
    for name, thing in api.public_names(module).items():
        text = api.documentation(thing).replace("\n```", "\n\n")
        example = doctest.DocTestParser().get_doctest(text, {"__name__": "__main__"}, name, None, 0)
        result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
        assert result.attempted > 0, name
        assert result.failed == 0, name


@pytest.fixture
def calls(monkeypatch, tmp_path):
    """Point run.py at an empty environment, and record what it would run."""
    made = []
    monkeypatch.setattr(run, "VENV", tmp_path)
    monkeypatch.setattr(run, "call", lambda *command: made.append([*map(str, command)]) or 0)
    monkeypatch.setattr(run, "PYTHON", tmp_path / "python")
    run.PYTHON.touch()
    return made


def test_run_installs_once_and_passes_arguments_on(calls):
    assert run.main(["book"]) == 0
    assert any("requirements.txt" in call for call in calls)
    calls.clear()
    assert run.main(["book", "--branch", "next"]) == 0
    assert [call[2:] for call in calls] == [["book._tools.build", "--branch", "next"]]


def test_run_tries_a_failed_install_again(calls, monkeypatch):
    monkeypatch.setattr(run, "call", lambda *command: int("install" in command))
    with pytest.raises(SystemExit, match="try again"):
        run.main(["book"])
    assert not run.is_installed("requirements.txt")


def test_lint_fails_if_any_step_does(calls, monkeypatch):
    monkeypatch.setattr(run, "call", lambda *command: int("format" in command))
    assert run.main(["lint"]) == 1


def test_run_names_an_unknown_command_before_it_installs(calls):
    with pytest.raises(SystemExit, match="'biuld'"):
        run.main(["biuld"])
    assert calls == []


def test_lab_opens_the_notebook_named(tmp_path, capsys):
    path = tmp_path / "my pumps.ipynb"
    with pytest.raises(SystemExit):
        lab.lab_arguments([str(path)])
    assert "my pumps.ipynb does not exist" in capsys.readouterr().err
    path.touch()
    assert lab.lab_arguments([str(path), "--port=8899"]) == [
        f"--ServerApp.root_dir={tmp_path}",
        "--LabApp.default_url=/lab/tree/my%20pumps.ipynb",
        "--port=8899",
    ]
