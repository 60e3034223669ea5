"""Print the book to one PDF, with folded code left out and solutions at each chapter's end."""

import argparse
import re
import sys
from pathlib import Path
from urllib.parse import urldefrag, urljoin

from bs4 import BeautifulSoup, Tag

from . import browser, build

PDF = build.HTML.with_name("relnb.pdf")
TEXT_WIDTH = 780  # CSS pixels: A4 within its margins, at this scale
SCALE, MARGIN = 0.82, "20mm"
FOOTER = '<div style="width:100%;text-align:center;font-size:9px" class="pageNumber"></div>'

# Paper cannot scroll, so whatever is too wide shrinks until it fits.
FIT = """() => {
  fitMaths(".math", 0);
  for (const table of document.querySelectorAll("table")) {
    const fit = table.parentElement.clientWidth / table.scrollWidth;
    if (fit < 1) table.style.zoom = 0.98 * fit;
  }
}"""


def parse(html: str) -> BeautifulSoup:
    return BeautifulSoup(html, "html.parser")


def unfold(article: Tag) -> None:
    for fold in article.select(".tag_hide-input details.hide"):
        fold.decompose()
    solutions = article.select(".tag_solution")
    if solutions:
        article.append(parse("<h2>Solutions</h2>"))
    for number, cell in enumerate(solutions, start=1):
        pointer = f'<p><a href="#printed-solution-{number}">Solution {number}</a> is below.</p>'
        cell.replace_with(parse(pointer))
        article.append(parse(f'<h3 id="printed-solution-{number}">Solution {number}</h3>'))
        article.append(cell)
        if title := cell.find("strong", string=re.compile(r"^Solution\b")):
            title.decompose()
    for fold in article.select("details.hide"):
        fold.select("summary")[0].decompose()
        fold.unwrap()
    for fold in article.select("details"):
        fold["open"] = ""


def relink(article: Tag, url: str, keys: dict[str, str]) -> None:
    """Make a page's ids unique in the whole book, and point its links at them."""
    for tag in article.select("[id]:not(svg, svg *)"):
        tag["id"] = f"{keys[url]}-{tag['id']}"
    for image in article.select("img[src]"):
        image["src"] = urljoin(url, str(image["src"]))
    for link in article.select("a[href]"):
        target, anchor = urldefrag(urljoin(url, str(link["href"])))
        if target in keys:
            link["href"] = f"#{keys[target]}-{anchor}".removesuffix("-")
        elif target.startswith("file:"):
            link.unwrap()


def bind(paths: list[Path]) -> str:
    """One HTML page that holds the articles of all `paths`, after a table of contents."""
    keys = {path.as_uri(): f"page{number}" for number, path in enumerate(paths)}
    documents = [parse(path.read_text(encoding="utf-8")) for path in paths]
    chapters, contents = [], []
    for (url, key), document in zip(keys.items(), documents, strict=True):
        article = document.select("article.bd-article")[0]
        for mark in article.select(".headerlink, .toctree-wrapper"):
            mark.decompose()
        unfold(article)
        relink(article, url, keys)
        title = article.select("h1")[0].decode_contents()
        contents.append(f'<li><a href="#{key}">{title}</a></li>')
        chapters.append(f'<div class="relnb-chapter" id="{key}">{article.decode_contents()}</div>')
    first = documents[0]
    head = [*first.select("head link[rel=stylesheet]")]
    head += [tag for tag in first.select("head script") if is_needed(tag)]
    for tag in head:
        for name in {"href", "src"} & set(tag.attrs):
            tag[name] = urljoin(paths[0].as_uri(), str(tag[name]))
    title = first.select(".navbar-brand .title")[0].decode_contents()
    return (
        f'<!DOCTYPE html><html lang="en" data-theme="light"><meta charset="utf-8">'
        f'<title>{title}</title>{"".join(map(str, head))}<body><div class="bd-content">'
        f'<article class="bd-article" style="width:{TEXT_WIDTH}px;padding:0"><h1>{title}</h1>'
        f"<ul>{''.join(contents)}</ul>{''.join(chapters)}</article></div></body></html>"
    )


def is_needed(script: Tag) -> bool:
    return "mathjax" in str(script).lower() or "/book.js" in str(script)


def print_pages(paths: list[Path], pdf: Path) -> list[str]:
    """Write the PDF, unless something on its pages is amiss: then return what."""
    bound = pdf.with_suffix(".html")
    bound.write_text(bind(paths), encoding="utf-8")
    with browser.chromium() as chromium:
        page = chromium.new_page(viewport={"width": TEXT_WIDTH, "height": 1100})
        page.emulate_media(media="print")
        browser.visit(page, bound.as_uri())
        page.evaluate(FIT)
        if found := browser.faults(page):
            return found
        page.pdf(
            path=pdf,
            format="A4",
            scale=SCALE,
            margin={"top": MARGIN, "right": MARGIN, "bottom": MARGIN, "left": MARGIN},
            display_header_footer=True,
            header_template="<span></span>",
            footer_template=FOOTER,
            print_background=True,
            outline=True,
            tagged=True,
        )
    bound.unlink()
    return []


def main(arguments: list[str] | None = None) -> int:
    argparse.ArgumentParser(prog="run.py pdf", description=__doc__).parse_args(arguments)
    if browser.find_chromium() is None:
        sys.exit(browser.MISSING)
    if not build.is_current() and build.main([]) != 0:
        return 1
    print("Printing the book.", flush=True)
    if found := print_pages([build.HTML / f"{page}.html" for page in build.pages()], PDF):
        sys.exit("\n".join(["The PDF was not written, because its pages have faults:", *found]))
    print(f"Open {PDF.as_uri()}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
