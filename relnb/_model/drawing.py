"""A block diagram in SVG: members in series lie in a row, and the others one above another."""

from __future__ import annotations

import unicodedata
from html import escape
from typing import NamedTuple

_BOX, _WIRE, _GAP = 32, 16, 10  # pixels: a box's height, a short wire, the space between rows
_MAX_MEMBERS = 10  # of one block; past that, the middle ones are only counted


class Picture(NamedTuple):
    """A drawing that a wire enters on the left and leaves on the right, half way up."""

    width: float
    height: float
    svg: str

    def at(self, x: float, y: float) -> str:
        """The drawing with its entry at (x, y)."""
        return f'<g transform="translate({x:g} {y:g})">{self.svg}</g>'


def box(label: str, *, shared: bool = False, plain: bool = False) -> Picture:
    """A part. A `shared` one has a dashed border, and a `plain` box has no colour."""
    label = "".join(c if c.isprintable() else " " for c in label)
    wide = sum(c.isupper() or c in "mw" for c in label) + 2 * sum(map(_is_wide, label))
    width = 20 + 7.2 * len(label) + 3.5 * wide
    paint = 'fill="white" stroke="none"' if plain else 'fill="#DCECF7" stroke="#0072B2"'
    dashes = ' stroke-dasharray="5 3"' if shared else ""
    frame = f'<rect y="{-_BOX / 2:g}" width="{width:g}" height="{_BOX}" rx="5" {paint}{dashes}/>'
    return Picture(width, _BOX, frame + _text(width / 2, label, 14))


def joined(needed: int, members: list[Picture]) -> Picture:
    """A block that needs `needed` of its members."""
    count = len(members)
    if count > _MAX_MEMBERS:
        members = [*members[:3], box(f"{count - 4} more", plain=True), members[-1]]
    if needed == count:
        return _row(members)
    stack = _stack(members)
    if needed == 1:
        return stack
    vote = f"{needed} of {count}"
    radius = 6 + 3.2 * len(vote)
    ring = f'<circle cx="{radius:g}" r="{radius:g}" fill="white"/>{_text(radius, vote, 12)}'
    return _row([stack, Picture(2 * radius, 2 * radius, ring)])


def framed(picture: Picture, title: str) -> str:
    """The whole drawing, between two terminals."""
    terminal = Picture(6, 6, '<circle cx="3" r="3" fill="#555555"/>')
    whole = _row([terminal, picture, terminal])
    width, height = whole.width + 2 * _GAP, whole.height + 2 * _GAP
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height:.0f}" '
        f'viewBox="0 0 {width:.0f} {height:.0f}" role="img" stroke="#555555" stroke-width="1.3" '
        f'font-family="Helvetica,Arial,sans-serif"><title>{escape(title)}</title>'
        f'<rect width="100%" height="100%" fill="white" stroke="none"/>'
        f"{whole.at(_GAP, height / 2)}</svg>"
    )


def _row(members: list[Picture]) -> Picture:
    x, drawn = 0.0, []
    for member in members:
        drawn += [_wire(f"M{x - _WIRE:g} 0H{x:g}") if x else "", member.at(x, 0)]
        x += member.width + _WIRE
    return Picture(x - _WIRE, max(member.height for member in members), "".join(drawn))


def _stack(members: list[Picture]) -> Picture:
    width = max(member.width for member in members) + 2 * _WIRE
    height = sum(member.height + _GAP for member in members) - _GAP
    top, drawn = -height / 2, []
    for member in members:
        x, y = (width - member.width) / 2, top + member.height / 2
        drawn += [_wire(f"M0 0V{y:g}H{x:g}M{width - x:g} {y:g}H{width:g}V0"), member.at(x, y)]
        top += member.height + _GAP
    return Picture(width, height, "".join(drawn))


def _wire(path: str) -> str:
    return f'<path d="{path}" fill="none"/>'


def _text(x: float, text: str, size: int) -> str:
    place = f'x="{x:g}" y="{0.35 * size:g}" text-anchor="middle" font-size="{size}"'
    return f'<text {place} fill="black" stroke="none">{escape(text)}</text>'


def _is_wide(character: str) -> bool:
    return unicodedata.east_asian_width(character) in "WF"
