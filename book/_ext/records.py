"""Sphinx extension: gather the notebooks' claim records, and export them."""

import csv
import json
from pathlib import Path
from typing import Any

from pybtex.database import parse_file
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging

from book._tools import stored
from relnb.claims._records import Record, upgraded

logger = logging.getLogger(__name__)

PLACE = ["source", "label", "verdict", "routes", "url"]
CLAIM = [*PLACE, "name", "statement", "reason", "printed", "corrected", "cause", "follows"]
FINDING = [*PLACE, "what", "headline", "printed", "corrected", "reason", "evidence"]
FINDING += ["name", "cause", "follows", "effect", "note"]


def citations(bibliography: Path) -> dict[str, dict[str, str]]:
    """The title and a short citation, such as "Yadavalli et al. (2017)", for each key."""
    found = {}
    for key, entry in parse_file(bibliography).entries.items():
        names = [" ".join(person.last_names) for person in entry.persons["author"]]
        authors = f"{names[0]} et al." if len(names) > 2 else " and ".join(names)
        title = entry.fields["title"].replace("{", "").replace("}", "")
        found[key] = {"cited": f"{authors} ({entry.fields['year']})", "title": title}
    return found


def in_source_order(records: list[Record], folder: Path) -> list[Record]:
    """Source by source, each in the order of its list of labels, where it has one."""
    ordered = []
    for source in dict.fromkeys(record["source"] for record in records):
        path = folder / f"{source}.txt"
        labels = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
        place = {label: number for number, label in enumerate(labels)}
        own = [record for record in records if record["source"] == source]
        ordered += sorted(own, key=lambda record: place.get(record["label"], len(place)))
    return ordered


def gather(app: Sphinx, env: BuildEnvironment, docnames: list[str]) -> None:
    cited = citations(app.srcdir / app.config.bibtex_bibfiles[0])
    records: dict[tuple[str, str], Record] = {}
    urls = set()
    for page in env.config.external_site_map:
        path = Path(env.doc2path(page))
        for record in map(upgraded, stored.claims(path) if path.suffix == ".ipynb" else []):
            source, label = key = record["source"], record["label"]
            url = f"{page}.html#{record['anchor']}"
            if key in records:
                problem = f"is recorded twice: see also {records[key]['url']}"
            elif url in urls:
                problem = "has the same anchor as another claim on its page"
            elif source not in cited:
                problem = "names a source that is not in the bibliography"
            else:
                records[key] = record | cited[source] | {"url": url}
                urls.add(url)
                continue
            logger.error("claim %s of %s %s", label, source, problem, location=page)
    vars(env)["relnb_claims"] = in_source_order(list(records.values()), app.srcdir / "book/labels")


def records_of(env: BuildEnvironment) -> list[Record]:
    return list(vars(env)["relnb_claims"])


def as_claim(record: Record) -> Record:
    """A row of claims.json, with each formula in LaTeX and SymPy."""
    row = {key: record[key] for key in CLAIM}
    for form in ("printed", "corrected"):
        row[form] = row[form] and {key: row[form][key] for key in ("latex", "sympy")}
    return row


def as_finding(record: Record) -> Record:
    """A row of the downloads, with each form as text."""
    row = record | {"what": record["statement"]}
    for form, words in zip(("printed", "corrected"), record["reads"] or ["", ""], strict=True):
        maths = f"${record[form]['latex']}$" if record[form] else ""
        row[form] = f"{maths} {words}".strip()
    return {key: row[key] for key in FINDING}


def export(app: Sphinx, error: Exception | None) -> None:
    if error is not None:
        return
    records = records_of(app.env)
    findings = [as_finding(record) for record in records]
    write_json(app.outdir / "claims.json", [as_claim(record) for record in records])
    write_json(app.outdir / "findings.json", findings)
    # Spreadsheets need the byte-order mark to read Greek letters.
    with (app.outdir / "findings.csv").open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.DictWriter(file, FINDING)
        writer.writeheader()
        for row in findings:
            writer.writerow(row | {f: "; ".join(row[f]) for f in ("routes", "evidence", "follows")})


def write_json(path: Path, rows: Any) -> None:
    path.write_text(json.dumps(rows, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("env-before-read-docs", gather)
    app.connect("build-finished", export)
    return {"parallel_read_safe": True}
