r"""Tie a notebook's prose to its computations: the numbered equations, and the quoted numbers.

An author writes `$$\tag{17}$$` or `$$\tag{17, corrected}$$`, and `tie` puts in the claim's formula.
"""

import ast
import re
from collections.abc import Iterator

import nbformat

from book._tools import stored
from relnb.claims._records import Record, upgraded

TAGGED = re.compile(r"\$\$(?:(?!\$\$).)*?\\tag\*?\{([^}]*)\}(?:(?!\$\$).)*\$\$", re.DOTALL)
DISPLAYED = re.compile(r"\$\$.*?\$\$", re.DOTALL)
NUMBERED_BY_HAND = re.compile(r"\\q?quad\s*(?:\\text\{)?\(\d[\d.]*\)")
NUMBER = re.compile(r"(?<![\w.])\d+(?:,\d{3}(?!\d))*(?:\.\d+)?(?:e[-−]?\d+)?%?(?!\.?\d)")
REFERENCE = re.compile(
    r"\([1-9]\.\d(?:, corrected)?\)|\]\([^)]*\)|`[^`]*`|"
    r"(?:§|\b(?:section|theorem|table|figure|lemma|corollary|remark|python)s?\s)"
    r"\d+(?:\.\d+)*(?:(?:,|\sand|\sto|\sor)\s\d+(?:\.\d+)+)*",
    re.IGNORECASE,
)
SENTENCE = re.compile(r"\b[a-z]{2,},? [a-z]{2,},? [a-z]{2,}\b")
USUAL_LEVEL = "95%"


def tie(notebook: nbformat.NotebookNode) -> None:
    """Write each numbered equation from its claim, and note how often each number is quoted."""
    records = _records(notebook)

    def written(match: re.Match[str]) -> str:
        tagged = TAGGED.fullmatch(match[0])
        return (tagged and _equation(tagged[1], records)) or match[0]

    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = DISPLAYED.sub(written, cell.source)
    notebook.metadata.setdefault("relnb", {})["quoted"] = _mentions(notebook)


def faults(notebook: nbformat.NotebookNode) -> list[str]:
    """Where the prose says something that the code has not checked."""
    records, found = _records(notebook), []
    for shown in DISPLAYED.findall(_markdown(notebook)):
        tagged = TAGGED.fullmatch(shown)
        if tagged and shown != _equation(tagged[1], records):
            found.append(f"the equation shown as ({tagged[1]}) is not a formula of that claim")
        if NUMBERED_BY_HAND.search(shown):
            found.append(rf"number this equation with \tag: {shown}")
    before = notebook.metadata.get("relnb", {}).get("quoted", {})
    for text, count in _mentions(notebook).items():
        if not count:
            found.append(f"the code quotes {text}, which the prose does not say")
        elif count != before.get(text):
            found.append(
                f"the prose says {text} {count} times, and did {before.get(text, 0)} times"
            )
    known = {USUAL_LEVEL, *map(_unsigned, _quoted(notebook))}
    inputs = set(_inputs(notebook))
    for text in dict.fromkeys(NUMBER.findall(REFERENCE.sub(" ", _prose(notebook)))):
        if not text.isdigit() and text not in known and _value(text) not in inputs:
            found.append(f"the prose says {text}, which is neither quoted nor an input of the code")
    return found


def _equation(tag: str, records: dict[str, Record]) -> str:
    label = tag.removesuffix(", corrected")
    formula = records.get(label, {}).get("printed" if label == tag else "corrected")
    return f"$$\n{formula['display']}\n\\tag{{{tag}}}\n$$" if formula else ""


def _records(notebook: nbformat.NotebookNode) -> dict[str, Record]:
    return {record["label"]: upgraded(record) for record in stored.records(notebook.cells)}


def _markdown(notebook: nbformat.NotebookNode) -> str:
    return "\n\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")


def _code(notebook: nbformat.NotebookNode) -> list[ast.AST]:
    cells = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    python = [re.sub(r"(?m)^[%!].*", "", source) for source in cells]
    return [node for source in python for node in ast.walk(ast.parse(source))]


def _strings(notebook: nbformat.NotebookNode) -> list[str]:
    constants = [node.value for node in _code(notebook) if isinstance(node, ast.Constant)]
    return [value for value in constants if isinstance(value, str)]


def _prose(notebook: nbformat.NotebookNode) -> str:
    """The Markdown, less the equations that come from claims, and the sentences in the code."""
    markdown = DISPLAYED.sub(lambda m: "" if TAGGED.fullmatch(m[0]) else m[0], _markdown(notebook))
    sentences = filter(SENTENCE.search, _strings(notebook))
    return "\n".join([markdown, *sentences]).replace("{,}", ",").replace(r"\%", "%")


def _quoted(notebook: nbformat.NotebookNode) -> list[str]:
    calls = [node for node in _code(notebook) if isinstance(node, ast.Call)]
    pairs = [pair for c in calls if ast.unparse(c.func).endswith("quoted") for pair in c.args]
    firsts = [pair.elts[0] if isinstance(pair, ast.Tuple) else pair for pair in pairs]
    # A text that is not written out cannot be found in the prose, and so counts as a fault.
    return [str(f.value) if isinstance(f, ast.Constant) else ast.unparse(f) for f in firsts]


def _mentions(notebook: nbformat.NotebookNode) -> dict[str, int]:
    """How often the prose says each quoted number, with its sign."""
    prose = REFERENCE.sub(" ", _prose(notebook)).replace("−", "-")
    said = [
        ("-" if re.search(r"(?:^|[\s$(=])-$", prose[: m.start()][-2:]) else "") + m[0]
        for m in NUMBER.finditer(prose)
    ]
    return {text: said.count(text.replace("−", "-")) for text in sorted(_quoted(notebook))}


def _inputs(notebook: nbformat.NotebookNode) -> Iterator[float]:
    """The numbers that the code is given: its own constants, and the figures that it types."""
    for node in _code(notebook):
        if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
            yield node.value
    quoted = _quoted(notebook)
    for text in _strings(notebook):
        if not SENTENCE.search(text) and text not in quoted:
            yield from map(_value, NUMBER.findall(text))


def _unsigned(text: str) -> str:
    return text.lstrip("-−")


def _value(text: str) -> float:
    number = float(text.replace(",", "").replace("−", "-").rstrip("%"))
    return round(number / 100, 12) if text.endswith("%") else number
