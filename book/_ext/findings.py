"""Sphinx extension: write pages from the claim records, so that none types a count or a verdict.

    {claims}`total`, {claims}`source`, {claims}`copy`, {claims}`headline`, {claims}`revathy holds`

    ```{findings}
    chandrasekar2013 14
    ```

    ```{corrigendum} revathy
    ```

`claims-search`, `headline-findings`, `verdict-counts` and `claims-table` make the findings page.
"""

from html import escape

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective, SphinxRole

from book._ext.calculator import calculator_html
from book._ext.records import records_of
from relnb._html import rich, table_html
from relnb.claims._records import CAUSES, FAILING, VERDICTS, Record
from relnb.claims._rows import badge, figures_html, form_html, forms

logger = logging.getLogger(__name__)

CORRECTIONS = "book/corrections"
# The parts of a corrigendum, by cause. A record of version 1 has none.
PARTS = {
    "source": ("Corrections", ""),
    None: ("Corrections whose cause is not recorded", ""),
    "inherited": (
        "Lines that carry an earlier fault on",
        "These are no faults of their own: each is right but for the line that it names.",
    ),
    "copy": (
        "To compare with the published text",
        "Text extraction could have caused these, so they may be in our copy alone.",
    ),
}


def kinds(record: Record) -> set[str]:
    """The words that a claim counts under."""
    maybe = {"failing": record["verdict"] in FAILING, "headline": record["headline"]}
    named = {record["source"], record["verdict"], record["cause"]} - {None}
    if maybe["failing"] and not record["cause"]:
        named.add("source")  # version 1 counted every failure so
    return {"total", *named, *filter(maybe.get, maybe)}


def count(records: list[Record], *words: str) -> int:
    return sum(set(words) <= kinds(record) for record in records)


def by_source(records: list[Record]) -> list[list[Record]]:
    sources = dict.fromkeys(record["source"] for record in records)
    return [[record for record in records if record["source"] == source] for source in sources]


def summary(records: list[Record]) -> str:
    def some(thing: str, *words: str) -> str:
        number = count(records, *words)
        return f"{number or 'no'} {thing}{'s' * (number != 1)}"

    return (
        f"Of {some('claim')}, we confirm {count(records, 'holds')} as printed. We find "
        f"<b>{some('independent fault', 'source')}</b>, with "
        f"{some('misprint', 'source', 'misprint')} among them. Apart from these, we count "
        f"{some('line', 'inherited')} carrying an earlier fault on, and {some('slip', 'copy')} "
        "that may be in our copy alone."
    )


def comparison(record: Record) -> dict[str, str]:
    """The printed form, what it should read, and why, as HTML by heading."""
    titles = {"Corrected": "Should read"}
    fields = {
        titles.get(title, "Printed"): form_html(formula, words)
        for title, formula, words in forms(record)
    }
    if record["figures"]:
        fields["Figures"] = figures_html(record["figures"])
    return fields | {"Why": rich(f"{record['reason']} {record['note']}".strip())}


def definitions(fields: dict[str, str]) -> str:
    return (
        "<dl>"
        + "".join(f"<dt>{name}</dt><dd>{text}</dd>" for name, text in fields.items())
        + "</dl>"
    )


def counterexample(record: Record) -> str:
    """The first evidence against the printed form that gives both values."""
    lines = [line for line in record["evidence"] if line.startswith("As printed")]
    valued = [line for line in lines if any(word in line for word in (", correct", ", left"))]
    detail = (valued or lines or [""])[0].partition(": ")[2]
    return detail and f"{detail[0].upper()}{detail[1:]}."


class Count(SphinxRole):
    """The number of claims that fit every word: a source, verdict or cause, or as in `kinds`."""

    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        self.env.note_reread()
        records, words = records_of(self.env), self.text.split()
        known = {"total", "failing", "headline", *VERDICTS, *CAUSES}
        known |= {record["source"] for record in records}
        if set(words) - known:
            message = "cannot count %r: choose from %s"
            logger.error(message, self.text, ", ".join(sorted(known)), location=self.get_location())
        return [nodes.Text(str(count(records, *words)))], []


class FromRecords(SphinxDirective):
    """A directive that writes HTML from the records."""

    def html(self, records: list[Record]) -> str:
        raise NotImplementedError

    def run(self) -> list[nodes.Node]:
        self.env.note_reread()
        return [nodes.raw("", self.html(records_of(self.env)), format="html")]

    def link(self, url: str, text: str, attributes: str = "") -> str:
        href = escape("../" * self.env.docname.count("/") + url)
        return f'<a href="{href}"{attributes}>{rich(text)}</a>'

    def cite(self, record: Record) -> str:
        return self.link(record["url"], f"{record['cited']}, {record['name']}")


class Chosen(FromRecords):
    """The headline and link of each finding named, as `source label`, on a line of its own."""

    has_content = True

    def html(self, records: list[Record]) -> str:
        findings = {f"{r['source']} {r['label']}": r for r in records if r["headline"]}
        names = [" ".join(line.split()) for line in self.content if line.strip()]
        if unknown := [name for name in names if name not in findings]:
            raise self.error(f"no record with a headline for: {', '.join(unknown)}")
        items = [
            f"<li>{rich(findings[n]['headline'])}. {self.cite(findings[n])}</li>" for n in names
        ]
        return f'<ul class="relnb-chosen">{"".join(items)}</ul>'


class Search(FromRecords):
    def html(self, records: list[Record]) -> str:
        return (
            '<form class="relnb-search" role="search" autocomplete="off" hidden>'
            '<label>Find a claim <input type="search" name="words" '
            'placeholder="4.3.7, or: revathy relay"></label> <output aria-live="polite"></output>'
            f"{table_html(['Claim', 'Statement', 'Verdict'], [], 'relnb-list relnb-found')}</form>"
        )


class Headlines(FromRecords):
    def html(self, records: list[Record]) -> str:
        html = ""
        for own in by_source(records):
            first, page = own[0], f"{CORRECTIONS}/{own[0]['source']}"
            link = (
                self.link(f"{page}.html", "All corrections") if page in self.env.found_docs else ""
            )
            html += f'<h3 id="{escape(first["source"])}">{escape(first["cited"])}</h3>'
            title = f"<i>{escape(first['title'])}.</i>"
            html += f'<p class="relnb-summary">{title} {summary(own)} {link}</p>'
            html += "".join(self.finding(record) for record in own if record["headline"])
        return html

    def finding(self, record: Record) -> str:
        fields = comparison(record) | {"Effect": rich(record["effect"] or counterexample(record))}
        fields["Verdict"] = f"{badge(record)} {self.cite(record)}"
        form = calculator_html(record)
        return (
            f'<details class="relnb-finding" id="{escape(record["source"])}-{record["anchor"]}">'
            f"<summary><b>{rich(record['name'])}</b> {rich(record['headline'])}."
            f"{' <small>Try your numbers.</small>' * bool(form)}</summary>"
            f"{definitions(fields)}{form}</details>"
        )


class Counts(FromRecords):
    def html(self, records: list[Record]) -> str:
        groups = {own[0]["cited"]: own for own in by_source(records)} | {"All sources": records}
        columns = {"holds": ["holds"], "definition": ["definition"]}
        columns |= {verdict: ["source", verdict] for verdict in FAILING}
        columns |= {"inherited": ["inherited"], "our copy": ["copy"], "illegible": ["illegible"]}
        rows = []
        for name, own in groups.items():
            cells = [escape(name), *(count(own, *words) for words in columns.values()), len(own)]
            rows.append("<tr>" + "".join(f"<td>{cell}</td>" for cell in cells) + "</tr>")
        return table_html(["Source", *columns, "all"], rows, "relnb-table relnb-counts")


class Table(FromRecords):
    def html(self, records: list[Record]) -> str:
        names = {"findings.csv": "CSV", "findings.json": "JSON", "claims.json": "JSON with SymPy"}
        links = ", ".join(self.link(file, name, " download") for file, name in names.items())
        html = f'<div class="relnb-index"><p>Download all as {links}.</p>'
        for own in by_source(records):
            rows = [self.row(record) for record in own]
            html += f"<details><summary>{escape(own[0]['cited'])}</summary>"
            html += table_html(["Claim", "Statement", "Verdict"], rows, "relnb-list relnb-all")
            html += "</details>"
        return html + "</div>"

    def row(self, record: Record) -> str:
        cells = [self.cite(record), rich(record["statement"]), badge(record)]
        keys = ("source", "cited", "label", "name", "statement", "verdict", "headline", "reason")
        words = " ".join(record[key] for key in keys)
        return (
            f'<tr data-label="{escape(record["label"])}" data-words="{escape(words)}">'
            + "".join(f"<td>{cell}</td>" for cell in cells)
            + "</tr>"
        )


class Corrigendum(FromRecords):
    """Every failing claim of one source, as a journal would print its corrections."""

    required_arguments = 1

    def html(self, records: list[Record]) -> str:
        own = [record for record in records if record["source"] == self.arguments[0]]
        if not own:
            raise self.error(f"no claim of {self.arguments[0]} is recorded")
        cited, title = escape(own[0]["cited"]), escape(own[0]["title"])
        html = (
            f"<p>Corrections proposed to {cited}, <i>{title}</i>."
            " They are model-written, model-labelled and checked by computation. No person has "
            "refereed them, and we read the work only as extracted text. A box marks what differs."
            f'</p><p class="relnb-summary">{summary(own)}</p>'
        )
        for cause, (heading, preface) in PARTS.items():
            failing = [r for r in own if r["verdict"] in FAILING and r["cause"] == cause]
            if failing:
                html += f"<h2>{heading}</h2>" + (preface and f"<p>{preface}</p>")
                html += "".join(self.entry(record, own) for record in failing)
        return html

    def entry(self, record: Record, own: list[Record]) -> str:
        where = f"<b>{self.link(record['url'], record['name'])}</b> {rich(record['statement'])}"
        effect = record["effect"] or counterexample(record) or "None computed."
        if later := [other["name"] for other in own if record["label"] in other["follows"]]:
            effect += f" It carries on into: {'; '.join(later)}."
        fields = {"Where": f"{where} {badge(record)}", **comparison(record), "Effect": rich(effect)}
        return f'<div class="relnb-correction" id="{record["anchor"]}">{definitions(fields)}</div>'


def setup(app: Sphinx) -> dict[str, bool]:
    app.setup_extension("book._ext.records")
    app.add_role("claims", Count())
    app.add_directive("findings", Chosen)
    app.add_directive("claims-search", Search)
    app.add_directive("headline-findings", Headlines)
    app.add_directive("verdict-counts", Counts)
    app.add_directive("claims-table", Table)
    app.add_directive("corrigendum", Corrigendum)
    return {"parallel_read_safe": True}
