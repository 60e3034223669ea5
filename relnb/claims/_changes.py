"""The sides of a relation that a check tests, and the small changes that it must notice."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from relnb.claims._latex import is_operator
from relnb.claims._meaning import FUNCTIONS
from relnb.claims._syntax import Node

_TWO, _SLIGHTLY_MORE = Node("number", "2"), Node("number", "1.02")
_ZERO, _ONE = Node("number", "0"), Node("number", "1")


def sides_of(relation: Node) -> tuple[Node, ...]:
    return relation.args if relation.kind == "relation" else (relation,)


def value_side(relation: Node) -> Node:
    """The side that says something: the last, or the sum in an equation "sum = 0"."""
    return vanishing_sum(relation) or sides_of(relation)[-1]


def vanishing_sum(relation: Node) -> Node | None:
    """The sum in "sum = 0", or the product in "matrix times vector = a column of zeros"."""
    sides = sides_of(relation)
    if relation.text == "=" and _is_zero_column(sides[-1]):
        return sides[0]
    if relation.text == "=" and _ZERO in sides:
        return next((side for side in sides if side.kind == "terms"), None)
    return None


def _is_zero_column(side: Node) -> bool:
    return side.head == "matrix" and all(row.args == (_ZERO,) for row in side.items)


def inner_sides(relation: Node) -> list[Node]:
    """The steps of a chain "x = ... = ...", other than those that only name the quantity."""
    steps = sides_of(relation)[1:-1]
    named = [s for s in steps if s.kind == "name" or s.kind == "call" and not _is_arithmetic(s)]
    return [step for step in steps if step not in named]


def _is_arithmetic(call: Node) -> bool:
    known = call.head in (*FUNCTIONS, "matrix", "det", "cases") or is_operator(call)
    return known and call.head not in ("lim", "o")


def changes(formula: Node) -> Iterator[Node]:
    """The formula with each side 2% larger, and then with one term or entry doubled."""
    for change in (_scaled, _doubled):
        for i, statement in enumerate(formula.args):
            for relation in _with_sides_changed(statement.args[0], change):
                yield _put(formula, i, _put(statement, 0, relation))


def _put(node: Node, index: int, child: Node) -> Node:
    return replace(node, args=(*node.args[:index], child, *node.args[index + 1 :]))


def _with_sides_changed(relation: Node, change: Any) -> Iterator[Node]:
    if relation.kind != "relation":
        yield from change(relation)
        return
    vanishing = vanishing_sum(relation)
    if vanishing and change is _scaled:
        return
    tested = [vanishing] if vanishing else [*inner_sides(relation), relation.args[-1]]
    for i, side in enumerate(relation.args):
        if any(side is other for other in tested):
            yield from (_put(relation, i, changed) for changed in change(side))
            if change is _doubled and side.kind == "call" and not _is_arithmetic(side):
                is_law = relation.text.endswith(("~", "->"))
                laws = _doubled(side.args[1]) if is_law else ()
                yield from (_put(relation, i, _put(side, 1, law)) for law in laws)


def _times(factor: Node, node: Node) -> Node:
    if node.kind in ("minus", "case"):
        return _put(node, 0, _times(factor, node.args[0]))
    if node.kind == "bracket" and node.items == (_ZERO,) * max(2, len(node.items)):
        return _put(node, 0, _put(node.args[0], 0, _ONE))  # no factor would change (0, 0)
    inner = Node("bracket", "(", (node,)) if node.kind in ("terms", "both") else node
    return _ONE if node == _ZERO else Node("product", args=(factor, inner))


def _scaled(side: Node) -> Iterator[Node]:
    if side.text != "oo":
        yield _times(_SLIGHTLY_MORE, side)


def _doubled(node: Node) -> Iterator[Node]:
    """`node`, with one of the terms or entries inside it doubled. Indices and limits stay."""
    if node.kind == "call":
        if not _is_arithmetic(node) or node.head == "binomial":
            return
        for i, item in enumerate(node.items[:1] if is_operator(node) else node.items):
            whole = [_times(_TWO, item)] if node.head == "cases" and not _is_small(item) else []
            for changed in [*whole, *_doubled(item)]:
                inner = node.args[1].args[0]
                inner = _put(inner, i, changed) if inner.kind == "list" else changed
                yield _put(node, 1, _put(node.args[1], 0, inner))
        return
    children = {"name": (), "factorial": (), "case": node.args[:1]}.get(node.kind, node.args)
    for i, child in enumerate(children):
        if node.kind in ("terms", "list") and not _is_small(child):
            yield _put(node, i, _times(_TWO, child))
        yield from (_put(node, i, changed) for changed in _doubled(child))


def _is_small(node: Node) -> bool:
    """Whether this is o(...), which no factor changes."""
    return (node.args[0] if node.kind in ("case", "minus") else node).head == "o"
