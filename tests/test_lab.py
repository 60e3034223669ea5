"""A refreshed notebook as a student meets it, in JupyterLab, trusted or not."""

import json
import os
import subprocess
import sys
import time

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from playwright.sync_api import expect

from book._tools import browser, folds, refresh, stored

expect.set_options(timeout=60_000)

PICTURES = r"""# The pictures.
from relnb import plots, systems
figure, axes = plots.subplots(size=(4, 2))
axes.set(xlabel="hours", ylabel="failures")
plots.show(figure, "Empty, for $t < 1$.", alt="The figure.")
plots.diagram(systems.warm_standby(2, 0.1, 0, 1))
plots.table({"$|x|$": ["a|b <i>", r"$\|x\|$"], "cost": ["$5", "$7"]})
plots.slider(figure, lambda k: axes.plot([0, k]), [1, 2], r"$\mu$", caption="Up.", alt="Lines.")"""
WORDS = "**Solution 1.** It is forty-two, or $6 \\times 7$."


def solution(new_cell, source):
    return new_cell(source, metadata={"tags": ["solution", "hide-cell"]})


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("lab") / "untrusted.ipynb"
    cells = [
        new_code_cell(PICTURES, metadata={"tags": ["hide-input"]}),
        solution(new_markdown_cell, WORDS),
        solution(new_code_cell, "# The check.\nprint('forty-two')"),
    ]
    nbformat.write(new_notebook(cells=cells), path)
    refresh.refresh(path)
    return path


@pytest.fixture(scope="module")
def visit(path):
    if browser.find_chromium() is None and not os.environ.get("RELNB_REQUIRE_BROWSER"):
        pytest.skip(browser.MISSING)
    folder = path.parent
    environment = os.environ | {
        f"JUPYTER_{kind}_DIR": str(folder / kind) for kind in ("CONFIG", "DATA", "RUNTIME")
    }
    twin = nbformat.read(path, as_version=4)
    twin.metadata.title = "Trusted"  # trust goes by content
    nbformat.write(twin, folder / "trusted.ipynb")
    trust = [sys.executable, "-c", "from nbformat.sign import main; main()", "trusted.ipynb"]
    subprocess.run(trust, cwd=folder, env=environment, check=True)
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"]
    offline = ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
    command = [sys.executable, "-m", "jupyterlab", *options, *offline]
    with subprocess.Popen(command, cwd=folder, env=environment) as server:
        try:
            while not list(folder.glob("RUNTIME/*.html")):
                assert server.poll() is None
                time.sleep(0.2)
            about = json.loads(next(folder.glob("RUNTIME/*.json")).read_text())
            with browser.chromium() as chromium:

                def open_notebook(name):
                    page = chromium.new_page(viewport={"width": 1100, "height": 1300})
                    page.goto(f"{about['url']}doc/tree/{name}.ipynb?token={about['token']}")
                    return page.locator(".jp-Notebook:visible")

                yield open_notebook
        finally:
            server.terminate()


def test_an_untrusted_notebook_shows_its_pictures_and_hides_its_answers(visit):
    notebook = visit("untrusted")
    pictures = notebook.locator(".jp-OutputArea-output img:visible")
    expect(pictures).to_have_count(3)
    assert all(pictures.evaluate_all("all => all.map(image => image.naturalWidth)"))
    expect(notebook.locator("input[type=range]")).to_be_hidden()
    expect(notebook.locator("td:not(:has(mjx-container))")).to_have_text(["a|b <i>", "$5", "$7"])
    expect(notebook.locator("table mjx-container")).to_have_count(2)
    lines = ["# @title The pictures.", "**Solution 1.**", "# @title The check."]
    expect(notebook.locator(".jp-Placeholder-content:visible")).to_have_text(lines)
    assert "forty-two" not in notebook.inner_text()
    notebook.get_by_text("**Solution 1.**").click()
    notebook.get_by_text("Show", exact=True).click()
    expect(notebook.locator("details mjx-container")).to_be_visible()


def test_a_trusted_notebook_shows_the_slider_in_place_of_its_still(visit):
    figure = visit("trusted").locator(".relnb-slider")
    figure.locator("input").press("End")
    expect(figure.locator("output")).to_have_text("2")
    expect(figure.locator("img")).to_be_hidden()


def test_no_maths_is_left_in_html_where_colab_would_not_typeset_it(path):
    outputs = stored.cells(path)[0]["outputs"]
    html = "".join("".join(output["data"].get("text/html", "")) for output in outputs)
    assert "relnb-slider" in html
    assert r"\(" not in html
    assert r"$\mu$" in "".join(outputs[-1]["data"]["text/markdown"])


def test_folds_follow_the_tags_both_ways(path):
    cells = nbformat.read(path, as_version=4).cells
    assert folds.faults(cells) == []
    assert cells[0].metadata.cellView == "form"
    assert cells[2].metadata.jupyter == {"source_hidden": True, "outputs_hidden": True}
    for cell in cells:
        cell.metadata.tags = []
    assert len(folds.faults(cells)) == 3
    for cell in cells:
        folds.fold(cell)
    assert [cell.metadata for cell in cells] == [{"tags": []}] * 3
    assert [cell.source for cell in cells[:2]] == [PICTURES, WORDS]


@pytest.mark.parametrize("new_cell", [new_code_cell, new_markdown_cell])
def test_a_fold_needs_a_first_line_to_show(new_cell):
    cell = solution(new_cell, "answer = 42")
    folds.fold(cell)
    [fault] = folds.faults([cell])
    assert "start it with" in fault
