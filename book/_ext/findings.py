"""Sphinx extension: gather the notebooks' claim records, so that no page types a count or verdict.

    {claims}`total`, {claims}`failing`, {claims}`headline`, {claims}`wrong`, {claims}`revathy holds`

    ```{findings}
    vaidyanathan2020 14
    ```

The directives `headline-findings`, `verdict-counts` and `claims-table` make the findings page.
"""

import csv
import json
from html import escape
from pathlib import Path
from typing import Any

from docutils import nodes
from pybtex.database import parse_file
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective, SphinxRole

from book._tools import stored
from relnb._html import rich, table_html

logger = logging.getLogger(__name__)

VERDICTS = ["holds", "definition", "misprint", "conditional", "wrong", "illegible"]
FAILING = ["misprint", "conditional", "wrong"]
BRIEF = ["source", "label", "verdict", "routes", "url"]
FULL = [*BRIEF, "what", "headline", "printed", "corrected", "reason", "evidence"]

Record = dict[str, Any]


def citations(bibliography: Path) -> dict[str, str]:
    """A short citation, such as "Yadavalli et al. (2017)", for each key."""
    found = {}
    for key, entry in parse_file(bibliography).entries.items():
        names = [" ".join(person.last_names) for person in entry.persons["author"]]
        authors = f"{names[0]} et al." if len(names) > 2 else " and ".join(names)
        found[key] = f"{authors} ({entry.fields['year']})"
    return found


def pages(env: BuildEnvironment) -> dict[str, Path]:
    """The book's pages, in reading order."""
    return {name: Path(env.doc2path(name)) for name in env.config.external_site_map}


def gather(app: Sphinx, env: BuildEnvironment, docnames: list[str]) -> None:
    cited = citations(app.srcdir / app.config.bibtex_bibfiles[0])
    records: dict[tuple[str, str], Record] = {}
    urls = set()
    for page, path in pages(env).items():
        for record in stored.claims(path) if path.suffix == ".ipynb" else []:
            source, label = key = record["source"], record["label"]
            url = f"{page}.html#{record['anchor']}"
            if key in records:
                problem = f"is recorded twice: see also {records[key]['url']}"
            elif url in urls:
                problem = "has the same anchor as another claim on its page"
            elif source not in cited:
                problem = "names a source that is not in the bibliography"
            else:
                records[key] = record | {"url": url, "cited": cited[source]}
                urls.add(url)
                continue
            logger.error("claim %s of %s %s", label, source, problem, location=page)
    vars(env)["relnb_claims"] = list(records.values())


def records_of(env: BuildEnvironment) -> list[Record]:
    return list(vars(env)["relnb_claims"])


def export(app: Sphinx, error: Exception | None) -> None:
    """Write claims.json, the index of verdicts, and the two downloads that have every field."""
    if error is not None:
        return
    records = records_of(app.env)
    for name, fields in (("claims.json", BRIEF), ("findings.json", FULL)):
        rows = [{field: record[field] for field in fields} for record in records]
        text = json.dumps(rows, indent=1, ensure_ascii=False)
        (app.outdir / name).write_text(text + "\n", encoding="utf-8")
    # Spreadsheets need the byte-order mark to read Greek letters.
    with (app.outdir / "findings.csv").open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.DictWriter(file, FULL, extrasaction="ignore")
        writer.writeheader()
        for record in records:
            writer.writerow(record | {f: "; ".join(record[f]) for f in ("routes", "evidence")})


def badge(verdict: str) -> str:
    return f'<span class="relnb-verdict relnb-{verdict}">{verdict}</span>'


class Count(SphinxRole):
    """The number of claims that fit every word: a source, a verdict, failing, headline, total."""

    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        self.env.note_reread()
        records, words = records_of(self.env), set(self.text.split())
        known = {"total", "failing", "headline", *VERDICTS, *(r["source"] for r in records)}
        if words - known:
            message = "cannot count %r: choose from %s"
            logger.error(message, self.text, ", ".join(sorted(known)), location=self.get_location())
        return [nodes.Text(str(sum(words <= self.kinds(record) for record in records)))], []

    @staticmethod
    def kinds(record: Record) -> set[str]:
        maybe = {"failing": record["verdict"] in FAILING, "headline": record["headline"]}
        return {"total", record["source"], record["verdict"], *filter(maybe.get, maybe)}


class FromRecords(SphinxDirective):
    """A directive that writes HTML from the records."""

    def html(self, records: list[Record]) -> str:
        raise NotImplementedError

    def run(self) -> list[nodes.Node]:
        self.env.note_reread()
        return [nodes.raw("", self.html(records_of(self.env)), format="html")]

    def href(self, url: str) -> str:
        return escape("../" * self.env.docname.count("/") + url)

    def link(self, record: Record) -> str:
        label = f"({record['label']})" if record["label"][0].isdigit() else record["label"]
        return f'<a href="{self.href(record["url"])}">{escape(record["cited"])}, {rich(label)}</a>'


class Chosen(FromRecords):
    """The headline and link of each finding named, as `source label`, on a line of its own."""

    has_content = True

    def html(self, records: list[Record]) -> str:
        findings = {f"{r['source']} {r['label']}": r for r in records if r["headline"]}
        names = [" ".join(line.split()) for line in self.content if line.strip()]
        if unknown := [name for name in names if name not in findings]:
            raise self.error(f"no record with a headline for: {', '.join(unknown)}")
        items = [
            f"<li>{rich(findings[n]['headline'])}. {self.link(findings[n])}</li>" for n in names
        ]
        return f'<ul class="relnb-chosen">{"".join(items)}</ul>'


class Headlines(FromRecords):
    def html(self, records: list[Record]) -> str:
        return "\n".join(self.card(record) for record in records if record["headline"])

    def card(self, record: Record) -> str:
        first, *others = map(rich, record["evidence"])
        more = f"<details><summary>More evidence</summary>{'<br>'.join(others)}</details>"
        fields = {
            "Printed": rich(record["printed"]),
            "Corrected": rich(record["corrected"]),
            "Why": rich(record["reason"]),
            "Evidence": first + more,
        }
        return (
            f'<div class="relnb-finding"><p><strong>{rich(record["headline"])}</strong></p>'
            f"<p>{badge(record['verdict'])} {self.link(record)}</p><dl>"
            + "".join(f"<dt>{name}</dt><dd>{value}</dd>" for name, value in fields.items())
            + "</dl></div>"
        )


class Counts(FromRecords):
    def html(self, records: list[Record]) -> str:
        groups: dict[str, list[str]] = {}
        for record in records:
            groups.setdefault(record["cited"], []).append(record["verdict"])
        groups["All sources"] = [record["verdict"] for record in records]
        rows = []
        for name, verdicts in groups.items():
            cells = [escape(name), *map(verdicts.count, VERDICTS), len(verdicts)]
            rows.append("<tr>" + "".join(f"<td>{cell}</td>" for cell in cells) + "</tr>")
        return table_html(["Source", *VERDICTS, "all"], rows, "relnb-table relnb-counts")


class Table(FromRecords):
    def html(self, records: list[Record]) -> str:
        sources = {record["source"]: record["cited"] for record in records}
        verdicts = {" ".join(FAILING): "any that fails"} | {name: name for name in VERDICTS}
        header = ["Claim", "Statement", "Verdict"]
        return (
            '<form class="relnb-filter" autocomplete="off">'
            f"{self.menu('source', sources)}{self.menu('verdict', verdicts)}"
            f"<output>{len(records)} of {len(records)} claims</output><span>Download all as "
            f'<a href="{self.href("findings.csv")}" download>CSV</a> or '
            f'<a href="{self.href("findings.json")}" download>JSON</a></span></form>'
        ) + table_html(header, [*map(self.row, records)], "relnb-claims relnb-all")

    @staticmethod
    def menu(name: str, choices: dict[str, str]) -> str:
        options = "".join(
            f'<option value="{escape(value)}">{escape(text)}</option>'
            for value, text in ({"": "all"} | choices).items()
        )
        return f'<label>{name.title()} <select name="{name}">{options}</select></label>'

    def row(self, record: Record) -> str:
        routes = f'<br><small class="relnb-reason">{", ".join(record["routes"])}</small>'
        cells = [self.link(record), rich(record["what"]) + routes, badge(record["verdict"])]
        return (
            f'<tr data-source="{escape(record["source"])}" data-verdict="{record["verdict"]}">'
            + "".join(f'<td style="vertical-align:top">{cell}</td>' for cell in cells)
            + "</tr>"
        )


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("env-before-read-docs", gather)
    app.connect("build-finished", export)
    app.add_role("claims", Count())
    app.add_directive("findings", Chosen)
    app.add_directive("headline-findings", Headlines)
    app.add_directive("verdict-counts", Counts)
    app.add_directive("claims-table", Table)
    return {"parallel_read_safe": True}
