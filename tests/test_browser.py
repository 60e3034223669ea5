"""The built book, as a reader meets it. One module, so that one worker builds it if need be."""

import csv
import json
import os
import re
import subprocess
import sys
import threading
from contextlib import closing
from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

import pytest
import sympy
from playwright.sync_api import expect

from book._ext import api
from book._tools import ROOT, browser, build, notebooks, pdf, stored

PHONE, DESKTOP = 390, 1280
expect.set_options(timeout=60_000)

# The lowest WCAG contrast ratio of the text in tables, captions and findings.
CONTRAST = """() => {
  const channels = (colour) => colour.match(/[\\d.]+/g).map(Number);
  const linear = (c) => (c <= 10.3 ? c / 3294.6 : ((c / 255 + 0.055) / 1.055) ** 2.4);
  const luminance = ([r, g, b]) => 0.2126 * linear(r) + 0.7152 * linear(g) + 0.0722 * linear(b);
  const ground = (element) => {
    const colour = channels(getComputedStyle(element).backgroundColor);
    return colour[3] === 0 ? ground(element.parentElement) : colour;
  };
  const texts = ".relnb-scroll :is(td, th, small, a), .relnb-verdict, .relnb-caption, dt, output";
  return Math.min(21, ...[...document.querySelectorAll(texts)].map((element) => {
    const pair = [channels(getComputedStyle(element).color), ground(element)].map(luminance);
    return (Math.max(...pair) + 0.05) / (Math.min(...pair) + 0.05);
  }));
}"""


def pages_with(text):
    paths = [path for path in notebooks() if text in path.read_text(encoding="utf-8")]
    return [path.relative_to(ROOT).with_suffix("").as_posix() for path in paths]


@cache
def records():
    return [
        record | {"url": f"{path.stem}.html#{record['anchor']}"}
        for path in notebooks()
        for record in stored.claims(path)
    ]


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="module")
def html():
    if not build.is_current():
        subprocess.run([sys.executable, "-m", "book._tools.build"], cwd=ROOT, check=True)
    return build.HTML


@pytest.fixture(scope="module")
def chromium():
    if browser.find_chromium() is None and not os.environ.get("RELNB_REQUIRE_BROWSER"):
        pytest.skip(browser.MISSING)
    with browser.chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def site(html):
    """The book's address. Like a project's page on GitHub, it is not the server's root."""
    handler = partial(QuietHandler, directory=html.parent)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/{html.name}/"
        server.shutdown()


@pytest.fixture
def visit(chromium, site):
    """Open a page. The test fails on a console error, or a request that leaves the book."""
    context, complaints = chromium.new_context(), []
    context.set_default_timeout(120_000)

    def refuse(route):
        complaints.append(f"outside request: {route.request.url}")
        route.abort()

    context.route(re.compile(f"^(?!{re.escape(site)})"), refuse)
    context.on("weberror", lambda error: complaints.append(str(error.error)))
    context.on("console", lambda m: m.type == "error" and complaints.append((m.text, m.location)))

    def open_page(name, width=DESKTOP):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        browser.visit(page, f"{site}{name}.html")
        return page

    yield open_page
    context.close()
    assert complaints == []


@pytest.mark.parametrize("width", [PHONE, DESKTOP])
@pytest.mark.parametrize("name", build.pages())
def test_every_page_is_whole_and_legible(visit, name, width):
    page = visit(name, width)
    assert browser.faults(page) == []
    page.add_style_tag(content="* { transition: none !important }")
    for theme in ("light", "dark"):
        page.evaluate("theme => document.documentElement.dataset.theme = theme", theme)
        assert page.evaluate(CONTRAST) >= 4.5, theme


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (r'<div class="math">\[\frac{1}\]</div>', "maths error"),
        (r'<div class="math">\[\lamda\]</div>', "unknown macro"),
        (r"<p>The rate $\lambda$</p>", "unrendered maths"),
        (rf'<div style="overflow:hidden"><b class="math">\({"x+" * 60}1\)</b></div>', "clipped"),
        (f'<p style="white-space:nowrap">{"word " * 60}</p>', "clipped"),
        ('<img alt="A line" src="data:image/png,">', "broken image"),
    ],
    ids=lambda value: value[:20],
)
def test_the_search_for_faults_finds_them(visit, content, fault):
    page = visit("book/bibliography", PHONE)
    page.locator("article section").first.evaluate("(e, html) => e.innerHTML = html", content)
    page.evaluate("MathJax.typesetPromise()")
    assert any(found.startswith(fault) for found in browser.faults(page))


@cache
def document(path):
    return pdf.parse(path.read_text(encoding="utf-8"))


@cache
def anchors(path):
    return {tag["id"] for tag in document(path).select("[id]")} | {""}


def leads_somewhere(start, link):
    path, anchor = unquote(urlsplit(link).path), unquote(urlsplit(link).fragment)
    target = (start.parent / path).resolve() if path else start
    return target.is_file() and (target.suffix != ".html" or anchor in anchors(target))


@pytest.mark.parametrize("name", build.pages())
def test_links_and_anchors_lead_somewhere(html, name):
    path = html / f"{name}.html"
    links = {link["href"] for link in document(path).select("a[href]")}
    inside = [link for link in links if not urlsplit(link).scheme]
    assert inside
    assert [link for link in inside if not leads_somewhere(path, link)] == []


def test_every_claim_links_to_its_row(html):
    claims = json.loads((html / "claims.json").read_text(encoding="utf-8"))
    assert claims
    assert [c["url"] for c in claims if not leads_somewhere(html / "index.html", c["url"])] == []


def test_the_api_page_has_every_public_name_with_an_example(html):
    page = document(html / "book/api.html")
    for module in api.public_modules():
        for name in api.public_names(module):
            entry = page.find(id=f"{module.__name__}.{name}")
            assert ">>>" in entry.find_next_sibling("dd").text, name


def test_the_front_door_leads_to_the_landing_page(visit, site):
    page = visit("book/bibliography")
    page.goto(site)
    expect(page).to_have_url(f"{site}{build.pages()[0]}.html")


def test_the_phone_menu_opens_and_leads_on(visit):
    page = visit(build.pages()[0], PHONE)
    link = page.locator(".bd-sidenav a[href$='findings.html']")
    expect(link).not_to_be_in_viewport()
    page.locator(".primary-toggle:visible").click()
    link.click()
    expect(page.locator("article h1")).to_contain_text("Findings")


@pytest.mark.parametrize("width", [PHONE, DESKTOP])
def test_search_finds_a_page(visit, width):
    page = visit(build.pages()[0], width)
    page.locator(".search-button__button:visible").last.click()
    field = page.locator("input[type=search]:visible")
    field.fill("Proschan")
    field.press("Enter")
    expect(page.locator("ul.search a[href*='bibliography.html']").first).to_be_visible()


@pytest.mark.parametrize("name", pages_with("relnb-slider"))
def test_sliders_change_their_figures(visit, name):
    for figure in visit(name, PHONE).locator("figure.relnb-slider").all():
        seen = []
        for key in ("Home", "End"):
            figure.locator("input").press(key)
            seen.append((figure.locator("output").inner_text(), figure.locator("svg").screenshot()))
        assert seen[0][0] != seen[1][0]
        assert seen[0][1] != seen[1][1]


@pytest.mark.parametrize(
    ("words", "source", "label"),
    [
        ("(4.3.7)", "abbas2016", "4.3.7"),
        ("Yadavalli eq. 7", "yadavalli2017", "7"),
        ("table 5.11.1", "abbas2016", "table-5.11.1"),
        ("§4.7 OPTIMUM", "abbas2016", "s4.7-optimum"),
    ],
)
def test_the_box_finds_a_claim_and_leads_to_its_row(visit, words, source, label):
    page = visit("book/findings", PHONE)
    page.get_by_label("Find a claim").fill(words)
    [claim] = [r for r in records() if (r["source"], r["label"]) == (source, label)]
    page.locator(".relnb-found a").first.click()
    page.wait_for_url(f"**/{claim['url']}")
    page.evaluate("bookReady")
    expect(page.locator("tr:target")).to_be_in_viewport()


def test_the_box_says_when_nothing_fits(visit):
    page = visit("book/findings")
    page.get_by_label("Find a claim").fill("zebra")
    expect(page.locator(".relnb-search output")).to_have_text(f"0 of {len(records())} claims")


def test_every_calculator_agrees_with_python(visit):
    page = visit("book/findings")
    findings = [record for record in records() if record["calculator"]]
    assert len(findings) == page.locator(".relnb-calculator").count() > 5
    for record in findings:
        stored_forms = record["calculator"]
        card = page.locator(f"[id='{record['source']}-{record['anchor']}']")
        card.locator("summary").click()
        point = {
            name: value if name in stored_forms["whole"] else round(value * (0.99 - i / 100), 12)
            for i, (name, value) in enumerate(stored_forms["values"].items())
        }
        for name, value in point.items():
            card.locator(f"input[name='{name}']").fill(f"{value:.12g}")
        said = card.locator("output").inner_text().replace("−", "-")
        shown = re.fullmatch(r"Printed (\S+); corrected (\S+)\.", said)
        assert shown, (record["label"], said)
        for role, text in zip(("printed", "corrected"), shown.groups(), strict=True):
            form = sympy.sympify(stored_forms[role])
            value = form.subs({symbol: point[str(symbol)] for symbol in form.free_symbols})
            assert float(text) == pytest.approx(float(value), rel=1e-6), record["label"]


def test_a_calculator_starts_at_its_finding_and_answers_a_bad_entry(visit):
    card = visit("book/findings").locator("#yadavalli2017-claim-7")
    card.locator("summary").click()
    expect(card.locator("output")).to_have_text("Printed 241075.6; corrected 997.1091.")
    for entry, message in [("", "a number"), ("0,5", "a number"), ("-1", "negative")]:
        card.locator("input").first.fill(entry)
        expect(card.locator("output")).to_contain_text(message)
    for field in card.locator("input").all():
        field.fill("0")
    expect(card.locator("output")).to_contain_text("has no value here")


def test_the_findings_are_short_and_need_no_script(chromium, site):
    with closing(chromium.new_context(java_script_enabled=False)) as context:
        page = context.new_page()
        page.goto(f"{site}book/findings.html")
        assert page.locator("article").bounding_box()["height"] < 5 * page.viewport_size["height"]
        expect(page.locator("article input:visible")).to_have_count(0)
        for fold in page.locator(".relnb-index summary").all():
            fold.click()
        expect(page.locator(".relnb-all tbody tr:visible")).to_have_count(len(records()))


def test_the_findings_download(visit):
    page, texts = visit("book/findings"), {}
    for kind in ("CSV", "JSON"):
        with page.expect_download() as download:
            page.get_by_role("link", name=kind, exact=True).click()
        texts[kind] = download.value.path().read_text(encoding="utf-8-sig")
    labels = [row["label"] for row in csv.DictReader(texts["CSV"].splitlines(keepends=True))]
    assert labels == [row["label"] for row in json.loads(texts["JSON"])]
    assert len(labels) == page.locator(".relnb-all tbody tr").count()


def test_a_solution_unfolds(visit):
    cell = visit(pages_with('"solution"')[0], PHONE).locator(".tag_solution").first
    expect(cell.locator(".cell_input").first).to_be_hidden()
    cell.get_by_text("Show solution").click()
    expect(cell.locator(".cell_input").first).to_be_visible()
