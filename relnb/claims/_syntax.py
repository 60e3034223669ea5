"""Read a formula's text as maths, into a tree that keeps its order and its brackets.

Nothing is run as Python. `book/checks.md` lists the notation.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

CLOSING = {"(": ")", "[": "]", "{": "}"}
RELATIONS = ("=", "!=", "<", "<=", ">", ">=", "~", "->", "in")
_WORDS = ("and", "or", "if", "for", "in")
_SPELLINGS = {"**": "^", "−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "∗": "*", "÷": "/"}
_SPELLINGS |= {"≤": "<=", "≥": ">=", "≠": "!=", "→": "->", "⊙": "@", "⊗": "@", "©": "@"}
_SPELLINGS |= {"==": "=", "′": "'", "’": "'", "∞": "oo"}
_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3}(?![0-9]))?)
      | (?P<name>(?:[A-Za-z]+|[Α-ωµ])[0-9]*[₀-₉]*(?:_(?:[A-Za-z0-9α-ω]+|∞))*|∞)
      | (?P<power>⁻?[⁰¹²³⁴-⁹]+)
      | (?P<sign>\*\*|\.\.|[<>!=]=|->|[-+*/^=<>~@!,;|_'()\[\]{}±−–×·⋅∗÷≤≥≠→⊙⊗©′’])""",
    re.VERBOSE,
)


class FormulaError(ValueError):
    """A formula cannot be read. The message points at the place.

    >>> from relnb.claims import Formula
    >>> try:
    ...     Formula("1 / (a + b")
    ... except FormulaError as error:
    ...     print(error)
    this bracket is never closed:
        1 / (a + b
            ^
    """


def pointing(problem: str, text: str, position: int) -> FormulaError:
    start = max(0, position - 60)
    excerpt = re.sub(r"\s", " ", text[start : position + 30])
    return FormulaError(f"{problem}:\n    {excerpt}\n    {' ' * (position - start)}^")


@dataclass(frozen=True)
class Node:
    """One piece of a formula. `text` is a name, a number, a bracket or the signs between `args`."""

    kind: str
    text: str = ""
    args: tuple[Node, ...] = ()
    position: int = field(default=0, compare=False)

    def walk(self) -> Iterator[Node]:
        yield self
        for arg in self.args:
            yield from arg.walk()

    @property
    def items(self) -> tuple[Node, ...]:
        """What stands between the commas of a bracket, or of a call."""
        inner = self.args[-1]
        if self.kind == "call":
            return inner.items
        return inner.args if inner.kind == "list" else (inner,)

    @property
    def head(self) -> str:
        """The name of the function, if this is a call."""
        return self.args[0].text if self.kind == "call" else ""


class _Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


def spelled(name: str) -> str:
    """A name in ASCII: λ₁ is lambda_1."""
    name = re.sub("[₀-₉]+", r"_\g<0>", name).replace("∞", "oo")

    def letter(match: re.Match[str]) -> str:
        words = unicodedata.name(match[0]).replace("LAMDA", "LAMBDA").split()
        return words[-1].title() if "CAPITAL" in words else words[-1].lower()

    return re.sub("[Α-ω]", letter, unicodedata.normalize("NFKC", name))


def _tokens(text: str) -> Iterator[_Token]:
    position = 0
    while position < len(text):
        if text[position].isspace():
            position += 1
            continue
        match = _TOKEN.match(text, position)
        if not match or not match.lastgroup:
            hint = " (write a/b and lambda, not LaTeX)" if text[position] in "\\$" else ""
            raise pointing(f"{text[position]!r} is not part of a formula{hint}", text, position)
        kind, word = match.lastgroup, _SPELLINGS.get(match[0], match[0])
        if kind == "power":
            word = unicodedata.normalize("NFKC", word).replace("−", "-")
        elif kind == "name":
            kind, word = "sign" if word in _WORDS else kind, spelled(word)
        yield _Token(kind, word, position, match.end())
        position = match.end()
    yield _Token("end", "", position, position)


def parse(text: str, symbols: Collection[str]) -> Node:
    """The tree of `text`. A bracket multiplies one of the `symbols`, and calls any other name."""
    try:
        return _Parser(text, symbols).formula()
    except RecursionError:
        raise FormulaError("the formula's brackets are nested too deeply") from None


class _Parser:
    """One method for each level of precedence, from the loosest to the tightest."""

    def __init__(self, text: str, symbols: Collection[str]) -> None:
        self.text, self.symbols = text, symbols
        self.aliases = {_loosely(name): name for name in symbols if not name.endswith("_")}
        self.tokens, self.index = list(_tokens(text)), 0

    def peek(self, ahead: int = 0) -> _Token:
        return self.tokens[min(self.index + ahead, len(self.tokens) - 1)]

    def take(self, *signs: str) -> str:
        """Pass over the next token and return it, if it is one of the signs."""
        token = self.peek()
        if token.kind != "sign" or token.text not in signs:
            return ""
        self.index += 1
        return token.text

    def touches(self, *signs: str) -> bool:
        """Whether these signs come next, with no space before any of them."""
        return all(
            self.peek(i).text == sign and self.peek(i).start == self.peek(i - 1).end
            for i, sign in enumerate(signs)
        )

    def error(self, problem: str) -> FormulaError:
        return pointing(problem, self.text, self.peek().start)

    def joined(self, kind: str, signs: tuple[str, ...], part: Callable[[], Node]) -> Node:
        parts, between = [part()], []
        while sign := self.take(*signs):
            between.append(sign)
            parts.append(part())
        return Node(kind, " ".join(between), tuple(parts)) if between else parts[0]

    def formula(self) -> Node:
        statements = [self.statement()]
        while self.take(";"):
            statements.append(self.statement())
        if self.peek().text in CLOSING.values():
            raise self.error("this bracket was never opened")
        if self.peek().kind != "end":
            raise self.error(f"{self.peek().text!r} is out of place")
        return Node("formula", args=tuple(statements))

    def statement(self) -> Node:
        parts = [self.relation()]
        while word := self.take("for", "if"):
            clause = self.joined("list", (",",), self.relation) if word == "for" else self.logic()
            parts.append(Node(word, args=(clause,)))
        return Node("statement", args=tuple(parts))

    def item(self) -> Node:
        return self.joined("case", ("if",), self.logic)

    def logic(self) -> Node:
        return self.joined("or", ("or",), lambda: self.joined("and", ("and",), self.relation))

    def relation(self) -> Node:
        return self.joined("relation", RELATIONS, self.span)

    def span(self) -> Node:
        return self.joined("range", ("..",), lambda: self.joined("both", ("±",), self.terms))

    def terms(self) -> Node:
        terms: list[Node] = []
        while (sign := self.take("+", "-")) or not terms:
            term = self.joined("convolution", ("@",), self.product)
            terms.append(Node("minus", args=(term,)) if sign == "-" else term)
        return Node("terms", args=tuple(terms)) if len(terms) > 1 else terms[0]

    def product(self) -> Node:
        factors = [self.power()]
        while True:
            if self.take("/"):
                factors = [Node("fraction", args=(_product(factors), self.signed()))]
                if self.starts_factor():
                    raise self.error("is this above or below the line? Add brackets, or a *")
            elif self.take("*"):
                factor = self.signed()
                factors.append(
                    Node("bracket", "(", (factor,)) if factor.kind == "minus" else factor
                )
            elif self.peek().kind == "number":
                raise self.error("a sign is missing before this number")
            elif self.starts_factor():
                factors.append(self.power())
            else:
                return _product(factors)

    def starts_factor(self) -> bool:
        return self.peek().kind == "name" or self.peek().text in CLOSING

    def signed(self) -> Node:
        return Node("minus", args=(self.power(),)) if self.take("-") else self.power()

    def power(self) -> Node:
        base = self.atom()
        if self.take("!"):
            base = Node("factorial", args=(base,))
        if self.peek().kind == "power":
            self.index += 1
            return Node("power", args=(base, Node("number", self.peek(-1).text)))
        if not self.take("^"):
            return base
        exponent = self.signed()
        bare = self.peek(-1).text not in CLOSING.values()
        if bare and (base.text == "e" or exponent.kind == "minus") and self.starts_factor():
            raise self.error("is this in the exponent? Add brackets, or a *")
        return Node("power", args=(base, exponent), position=self.peek(-1).start)

    def atom(self) -> Node:
        token = self.peek()
        if token.text in CLOSING:
            return self.bracket()
        if token.kind not in ("number", "name"):
            raise self.error("a number, a symbol or a bracket is missing here")
        self.index += 1
        return self.named(token) if token.kind == "name" else Node("number", token.text)

    def bracket(self) -> Node:
        opening = self.peek()
        self.index += 1
        inner = self.joined("list", (",", "|"), self.item)
        if not self.take(CLOSING[opening.text]):
            if self.peek().kind == "end":
                raise pointing("this bracket is never closed", self.text, opening.start)
            raise self.error(f"{CLOSING[opening.text]!r} is missing here")
        return Node("bracket", opening.text, (inner,))

    def named(self, token: _Token) -> Node:
        """A symbol, with any indices, star and primes; or a call of such a name."""
        name, indices = token.text, tuple[Node, ...]()
        if self.touches("_", "{"):
            self.index += 1
            indices = self.bracket().items
            whole = f"{name}_{indices[0].text}"
            if len(indices) == 1 and not indices[0].args and whole in self.symbols:
                name, indices = whole, ()
        if name not in self.symbols and not indices:
            alias = self.aliases.get(_loosely(name), name)
            name = name if "_" in name and alias.isalpha() else alias  # x_i is not xi
        multiplies = name in self.symbols or name.partition("_")[0] + "_" in self.symbols
        star, primes = "", ""
        while True:
            if self.touches("^", "*"):
                star, self.index = "*", self.index + 2
            elif not multiplies and (self.touches("*", "(") or self.touches("*", "'")):
                star, self.index = "*", self.index + 1
            elif self.touches("'"):
                primes, self.index = primes + "'", self.index + 1
            else:
                break
        node = Node("name", name + star + primes, indices, token.start)
        if not any(map(self.touches, CLOSING)):
            return node
        has_one_argument = self.peek(2).text in (")", ",")
        if multiplies and not (star or primes or has_one_argument):
            return node
        return Node("call", args=(node, self.bracket()), position=token.start)


def _product(factors: list[Node]) -> Node:
    return Node("product", args=tuple(factors)) if len(factors) > 1 else factors[0]


def _loosely(name: str) -> str:
    """What the usual spellings of one symbol share: lam1, lambda_1 and λ₁."""
    return re.sub("^lam(?:b?da)?(?![a-z])", "lambda", spelled(name)).replace("_", "")
