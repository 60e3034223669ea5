"""Records as a reader sees them: rows of HTML for the book, and Markdown for a notebook."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape

from relnb._html import markdown, rich, table_html, table_markdown
from relnb.claims._records import Record, name_of_claim

TYPED_APART = "typed apart from its check"


def verdict_words(record: Record) -> str:
    """The verdict, and whose fault a failure is."""
    return ", ".join(filter(None, [record["verdict"], cause_words(record)]))


def cause_words(record: Record) -> str:
    if record["cause"] == "inherited":
        return "inherited from " + _earlier(record)
    return "perhaps only in our copy" if record["cause"] == "copy" else ""


def badge(record: Record) -> str:
    verdict = record["verdict"]
    style = verdict if record["cause"] in (None, "source") else "excused"
    words = cause_words(record)
    cause = words and f' <small class="relnb-cause">{rich(words)}</small>'
    return f'<span class="relnb-verdict relnb-{style}">{verdict}</span>{cause}'


def forms(record: Record) -> Iterator[tuple[str, Record | None, str]]:
    """The printed and the corrected form: what each is called, its formula and its words."""
    printed, corrected = record["printed"], record["corrected"]
    words = record["reads"] or ["", ""]
    if corrected and printed and corrected["latex"] == printed["latex"]:
        earlier = _earlier(record)
        corrected, words = None, [words[0], words[1] or f"The same, with {earlier} corrected."]
    two = corrected or words[1]
    if printed or words[0]:
        yield "Printed" if two else "", printed, words[0]
    if two:
        yield "Rebuilt" if record["verdict"] == "illegible" else "Corrected", corrected, words[1]


def form_html(formula: Record | None, words: str) -> str:
    pieces = formula["pieces"] if formula else []
    maths = [rf'<span class="math">\(\displaystyle {escape(p, False)}\)</span>' for p in pieces]
    apart = f"<small>({TYPED_APART})</small>" if formula and not formula["sympy"] else ""
    text = words and f'<span class="relnb-words">{rich(words)}</span>'
    return f'<div class="relnb-formula">{" ".join(filter(None, [*maths, apart, text]))}</div>'


def figures_html(figures: list[list[str]]) -> str:
    header, *rows = figures
    lines = ["<tr>" + "".join(f"<td>{rich(cell)}</td>" for cell in row) + "</tr>" for row in rows]
    return table_html(header, lines, "relnb-table")


def body_html(record: Record) -> str:
    """A claim's formulas, figures and reasons."""
    html = ""
    for title, formula, words in forms(record):
        html += title and f'<small class="relnb-form">{title}</small>'
        html += form_html(formula, words)
    if record["figures"]:
        html += figures_html(record["figures"])
    if words := _remarks(record):
        html += f'<small class="relnb-reason">{rich(words)}</small> '
    if record["evidence"]:
        lines, routes = "<br>".join(map(rich, record["evidence"])), _routes(record)
        html += (
            f"<details><summary><small>{routes}</small></summary><small>{lines}</small></details>"
        )
    return html


def rows_html(records: list[Record]) -> str:
    rows = [
        f'<tr id="{r["anchor"]}"><td style="text-align:left"><div class="relnb-head">'
        f"<b>{rich(r['name'])}</b> <span>{rich(r['statement'])}</span> <span>{badge(r)}</span>"
        f"</div>{body_html(r)}</td></tr>"
        for r in records
    ]
    return table_html(["The source's claims, checked"], rows, "relnb-claims")


def rows_markdown(records: list[Record]) -> str:
    blocks = []
    for record in records:
        name, statement = markdown(record["name"]), markdown(record["statement"])
        blocks.append(f"**{name}** {statement}: *{verdict_words(record)}*")
        for title, formula, words in forms(record):
            maths = [rf"$\displaystyle {piece}$" for piece in formula["pieces"]] if formula else []
            apart = f"({TYPED_APART})" if formula and not formula["sympy"] else ""
            blocks.append(
                " ".join(filter(None, [title and f"{title}:", *maths, apart, markdown(words)]))
            )
        if record["figures"]:
            header, *rows = record["figures"]
            blocks.append(table_markdown(header, [map(markdown, row) for row in rows]))
        blocks.append(markdown(_remarks(record)))
        if lines := "".join(f"- {markdown(line)}\n" for line in record["evidence"]):
            blocks.append(f"<details><summary>{_routes(record)}</summary>\n\n{lines}\n</details>")
    return "\n\n".join(filter(None, blocks))


def rows_text(records: list[Record]) -> str:
    return "\n".join(
        " | ".join([r["label"], r["verdict"], r["statement"], *r["evidence"]]) for r in records
    )


def _earlier(record: Record) -> str:
    """The lines that a failure follows, by the names of their own rows."""
    names = record.get("follows_names") or list(map(name_of_claim, record["follows"]))
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _remarks(record: Record) -> str:
    note = record["note"] and f"Note: {record['note']}"
    return " ".join(filter(None, [record["reason"], record["effect"], note]))


def _routes(record: Record) -> str:
    return ", ".join(record["routes"]) or "evidence"
