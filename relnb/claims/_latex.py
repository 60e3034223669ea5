"""Typeset a formula's tree, in pieces that a narrow page can wrap."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from difflib import SequenceMatcher

import sympy

from relnb.claims._syntax import CLOSING, Node

Piece = tuple[str, int]  # LaTeX, and its width

# Widths in characters: a piece that fits a phone, a line of a displayed equation, and the widest
# fraction that is kept in one piece.
PIECE, LINE, WIDEST_FRACTION = 28, 44, 62
SHORTEST_LINE = 3  # a lone name stays beside what follows it
_STARTS_TERM = re.compile(r"(\\boxed\{)?\{\}[-+=;]")
_SIGNS = {"!=": r"\ne", "<=": r"\le", ">=": r"\ge", "~": r"\sim", "->": r"\to", "in": r"\in"}
_SIGNS |= {"@": r"\odot", "±": r"\pm", "|": r"\mid", "..": r", \dots,", "if": r"\text{ if }"}
_SIGNS |= {"and": r"\text{ and }", "or": r"\text{ or }"}
_JOINED = ("relation", "list", "convolution", "both", "range", "case", "and", "or")
_OPERATORS = ("sum", "prod", "int", "lim", "max", "min")


def width(node: Node) -> int:
    """Roughly how many characters wide the node is on the page."""
    parts = [width(arg) for arg in node.args]
    if node.kind == "fraction":
        return max(parts)
    if node.kind == "power":
        return parts[0] + (2 * parts[1] + 1) // 3
    if node.kind == "number":
        return len(node.text)
    if node.kind == "name":
        word = node.text.split("_")[0].rstrip("*'")
        spelt_out = word.isalpha() and sympy.latex(sympy.Symbol(word)) == word
        return (len(word) if spelt_out else 1) + ("_" in node.text) + len(parts)
    if node.head in ("matrix", "det"):
        columns = zip(*(_unmarked(row).items for row in node.items), strict=False)
        return sum(2 + max(map(width, column)) for column in columns)
    if is_operator(node):
        return 4 + 2 * (node.head == "int") + width(node.items[0])
    if node.kind in ("terms", *_JOINED):
        return sum(parts) + 2 * (len(parts) - 1)
    return sum(parts) + (node.kind in ("bracket", "minus"))


def is_operator(node: Node) -> bool:
    """Whether this is a sum, product, integral, limit or extreme over a variable."""
    return node.head in _OPERATORS and any(item.kind == "relation" for item in node.items[1:])


def marked(node: Node, other: Node) -> Node:
    """`node`, with a mark around each part that `other` lacks."""
    if node == other:
        return node
    if node.kind in ("terms", "product") and other.kind != node.kind:
        other = Node(node.kind, args=(other,))
    elif other.kind in ("terms", "product") and node.kind != other.kind and node in other.args:
        return node
    alike = node.kind == other.kind and (node.text == other.text or node.kind in _JOINED)
    signs_differ = node.text != other.text and len(node.args) == len(other.args)
    if not alike or signs_differ or node.kind == "name" or node.head != other.head:
        return Node("mark", args=(node,))
    if node.kind == "call" and not is_operator(node) and node.args[0] != other.args[0]:
        return Node("mark", args=(node,))
    args: list[Node] = []
    matcher = SequenceMatcher(None, node.args, other.args, autojunk=False)
    blocks = matcher.get_opcodes()
    if len(node.args) == len(other.args):
        blocks = [("replace", 0, len(node.args), 0, len(other.args))]
    for _, start, end, other_start, other_end in blocks:
        ours, theirs = node.args[start:end], other.args[other_start:other_end]
        if len(ours) == len(theirs):
            args += map(marked, ours, theirs)
        else:
            args += [Node("mark", args=(arg,)) for arg in ours]
    if node.kind in ("terms", "product") and all(arg.kind == "mark" for arg in args):
        return Node("mark", args=(node,))
    return replace(node, args=tuple(args))


def packed(pieces: Iterable[Piece], limit: int) -> list[str]:
    """The LaTeX of lines of up to `limit` characters. None begins with a comma or semicolon."""
    lines: list[str] = []
    for latex, _ in _lines(pieces, limit):
        if lines and (punctuation := re.match(r"(?:\{\})?([,;])(?:\\quad)? *", latex)):
            lines[-1] += punctuation[1] + r"\;"
            lines.append(latex[punctuation.end() :])
        else:
            lines.append(latex)
    return lines


def _lines(pieces: Iterable[Piece], limit: int) -> list[Piece]:
    """Join neighbouring pieces. A term is broken only if it needs more than a line."""
    terms: list[list[Piece]] = [[]]
    for piece in pieces:
        if _STARTS_TERM.match(piece[0]):
            terms.append([])
        terms[-1].append(piece)
    lines: list[list[Piece]] = [[]]
    for term in terms:
        for latex, size in [_joined(term)] if _joined(term)[1] <= limit else term:
            used = _joined(lines[-1])[1]
            if used > SHORTEST_LINE and size and used + size > limit:
                lines.append([])
            lines[-1].append((latex, size))
    return list(map(_joined, lines))


def _joined(pieces: Sequence[Piece]) -> Piece:
    return " ".join(latex for latex, _ in pieces).strip(), sum(size for _, size in pieces)


class Printer:
    """Writes LaTeX. `notation` gives the LaTeX of any name that its spelling cannot show."""

    def __init__(self, notation: Mapping[str, str]) -> None:
        self.notation = notation

    def latex(self, node: Node) -> str:
        parts = node.args
        match node.kind:
            case "number":
                return re.sub(r"[eE]\+?(-?\d+)", r" \\times 10^{\1}", node.text)
            case "name":
                return self.name(node)
            case "mark":
                return rf"\boxed{{{self.latex(parts[0])}}}"
            case "fraction":
                return rf"\frac{{{self.bare(parts[0])}}}{{{self.bare(parts[1])}}}"
            case "power":
                base = self.latex(parts[0])
                exponent = self.bare(parts[1], "({")
                return f"{{{base}}}^{{{exponent}}}" if "^" in base else f"{base}^{{{exponent}}}"
            case "factorial":
                return self.latex(parts[0]) + "!"
            case "bracket":
                tall = any(map(_is_tall, node.walk()))
                left, right = _brackets(node.text, *((r"\left", r"\right") if tall else ("", "")))
                return left + self.latex(parts[0]) + right
            case "call" if not is_operator(node):
                return self.call(node)
        return " ".join(
            part if isinstance(part, str) else self.latex(part) for part in self.row(node)
        )

    def pieces(self, node: Node, stacked: bool = False) -> list[Piece]:
        """The LaTeX and width of each piece between two places where a line may break.

        A wide fraction is written with a slash, or else `stacked` in several lines on each side.
        """
        wide = width(node) > (WIDEST_FRACTION if node.kind == "fraction" else PIECE)
        if wide and stacked and node.kind == "fraction":
            above, below = (self.lines(part) for part in node.args)
            return [(rf"\frac{{{above}}}{{{below}}}", LINE - PIECE // 3)]
        row = self.row(node) if wide else []
        if node.kind == "mark" and wide:
            lines = _lines(self.pieces(node.args[0]), PIECE)
            return [(rf"\boxed{{{latex}}}", size) for latex, size in lines]
        if not row:
            return [(self.latex(node), width(node))]
        found: list[Piece] = []
        waiting = ""
        for part in row:
            if isinstance(part, str):
                waiting += part + " "
                continue
            (latex, size), *rest = self.pieces(part, stacked)
            sign = "{}" if waiting and found else ""  # keeps a leading + or = spaced as a sign
            found += [(sign + waiting + latex, size + 2 * bool(waiting)), *rest]
            waiting = ""
        found[-1] = (f"{found[-1][0]} {waiting}".strip(), found[-1][1])
        return found

    def lines(self, node: Node) -> str:
        inner = node.args[0] if node.kind == "bracket" and node.text == "(" else node
        lines = packed(self.pieces(inner), LINE - PIECE // 3)
        return _environment("gathered", lines) if len(lines) > 1 else lines[0]

    def row(self, node: Node) -> list[Node | str]:
        """The node as its parts from left to right, or nothing if it cannot be broken."""
        first, *rest = node.args or [node]
        row: list[Node | str] = [first]
        match node.kind:
            case "formula":
                for statement in rest:
                    row += [r";\quad", statement]
            case "statement":
                row += rest
            case "for" | "if":
                row.insert(0, r",\quad" if node.kind == "for" else r"\quad\text{if }")
            case "minus":
                row.insert(0, "-")
            case "terms":
                for term in rest:
                    row += _signed(term)
            case "product":
                for before, factor in zip(node.args, rest, strict=False):
                    digit = re.match(r"(\\boxed\{)?\d", self.latex(factor))
                    row += [r"\cdot", factor] if digit or is_operator(before) else [factor]
            case "bracket":
                left, right = _brackets(node.text, r"\Bigl", r"\Bigr")
                row = [left, first, right]
            case "fraction":
                above, below = (_enclosed(part) for part in node.args)
                row = [above, r"\Big/", below]
            case "call" if is_operator(node):
                return self.operator(node)
            case "call" if node.head == "exp":
                row = [r"\exp", rest[0]]
            case "power" if first.text == "e":
                row = [r"\exp", _enclosed(rest[0])]
            case kind if kind in _JOINED:
                for sign, part in zip(node.text.split(), rest, strict=True):
                    row += [_SIGNS.get(sign, sign), part]
            case _:
                return []
        return row

    def bare(self, node: Node, grouping: str = "(") -> str:
        """Without the round brackets that only linear text needs."""
        if node.kind == "mark":
            return rf"\boxed{{{self.bare(node.args[0], grouping)}}}"
        return self.latex(
            node.args[0] if node.kind == "bracket" and node.text in grouping else node
        )

    def name(self, node: Node) -> str:
        stem = node.text.rstrip("*'")
        marks = node.text[len(stem) :].replace("'", r"\prime ").strip()
        base, *subscripts = stem.split("_")
        if stem in self.notation:
            base, subscripts = stem, []
        below = [self.word(part, upright=False) for part in subscripts]
        below += [self.latex(index) for index in node.args]
        latex = self.word(base, upright=True) + (f"_{{{','.join(below)}}}" if below else "")
        return latex + (f"^{{{marks}}}" if marks else "")

    def word(self, text: str, upright: bool) -> str:
        if text in self.notation or text == "oo":
            return self.notation.get(text, r"\infty")
        latex = str(sympy.latex(sympy.Symbol(text))) if text.isalpha() or upright else text
        return rf"\mathrm{{{text}}}" if upright and latex == text and len(text) > 1 else latex

    def call(self, node: Node) -> str:
        items = [self.latex(item) for item in node.items]
        match node.head:
            case "sqrt":
                return rf"\sqrt{{{items[0]}}}"
            case "abs":
                return rf"\left|{items[0]}\right|"
            case "binomial":
                return rf"\binom{{{items[0]}}}{{{items[1]}}}"
            case "diff" | "partial":
                d = "d" if node.head == "diff" else r"\partial "
                above = d if len(items) == 2 else f"{d}^{len(items) - 1}"
                below = r"\,".join(d + item for item in items[1:])
                if node.items[0].kind in ("name", "call"):
                    return rf"\frac{{{above}{items[0]}}}{{{below}}}"
                return rf"\frac{{{above}}}{{{below}}}{self.latex(_enclosed(node.items[0]))}"
            case "matrix" | "det":
                rows = [" & ".join(map(self.latex, _unmarked(row).items)) for row in node.items]
                return _environment("pmatrix" if node.head == "matrix" else "vmatrix", rows)
            case "cases":
                rows = [item.replace(r"\text{ if }", r"& \text{if }", 1) for item in items]
                rows = [row if "&" in row else rf"{row} & \text{{otherwise}}" for row in rows]
                return _environment("cases", rows)
            case "exp" | "log" | "ln" | "max" | "min":
                return rf"\{node.head}{self.latex(node.args[1])}"
        return self.latex(node.args[0]) + self.latex(node.args[1])

    def operator(self, node: Node) -> list[Node | str]:
        body, over, *conditions = node.items
        body = _enclosed(body) if body.kind in ("terms", "minus") else body
        below, above = self.latex(over), ""
        if over.kind == "relation" and over.args[1].kind == "range":
            variable, (low, high) = self.latex(over.args[0]), map(self.latex, over.args[1].args)
            if node.head == "int":
                return [rf"\int_{{{low}}}^{{{high}}}", body, rf"\,d{variable}"]
            if node.head in ("sum", "prod"):
                below, above = f"{variable}={low}", f"^{{{high}}}"
        below = ",\\,".join([below, *map(self.latex, conditions)])
        return [rf"\{node.head}_{{{below}}}{above}", body]


def _signed(term: Node) -> list[Node | str]:
    if term.kind == "minus":
        return ["-", term.args[0]]
    if term.kind == "mark" and term.args[0].kind == "minus":
        return [term]
    return ["+", term]


def _is_tall(node: Node) -> bool:
    stacked = node.head in ("diff", "partial", "binomial", "matrix", "det")
    return stacked or node.kind == "fraction" or is_operator(node)


def _unmarked(node: Node) -> Node:
    return node.args[0] if node.kind == "mark" else node


def _enclosed(node: Node) -> Node:
    simple = _unmarked(node).kind in ("bracket", "name", "number")
    return node if simple else Node("bracket", "[", (node,))


def _brackets(opening: str, left: str, right: str) -> tuple[str, str]:
    escape = "\\" if opening == "{" else ""
    return left + escape + opening, right + escape + CLOSING[opening]


def _environment(name: str, rows: Sequence[str]) -> str:
    return rf"\begin{{{name}}}" + r" \\ ".join(rows) + rf"\end{{{name}}}"
