"""Matplotlib figures in the book's style, with captions and sliders."""

from __future__ import annotations

import base64
import hashlib
import io
import re
from collections.abc import Callable, Iterable
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from PIL import Image

from relnb._html import markdown, publish, rich
from relnb._model.estimate import Estimate
from relnb.plots._tables import cell_text

# A notebook that is not trusted shows no SVG, so each figure also has a small PNG.
PNG_DPI, PNG_COLOURS = 100, 128


def subplots(
    rows: int = 1, columns: int = 1, size: tuple[float, float] | None = None, **options: Any
) -> tuple[Figure, Any]:
    """Switch Matplotlib to the book's style, and return a new figure and its axes.

    `size` is in inches; other options go to Matplotlib's `Figure.subplots`.

    >>> figure, (upper, lower) = subplots(2, sharex=True)
    >>> len(figure.axes)
    2
    """
    matplotlib.style.use(Path(__file__).with_name("relnb.mplstyle"))
    figure = Figure(figsize=size or (6.4, 1.4 + 2.4 * rows))
    return figure, figure.subplots(rows, columns, **options)


def error_bars(axes: Axes, x: ArrayLike, estimate: Estimate, **style: Any) -> None:
    """Plot simulated points with their 95% error bars.

    >>> figure, axes = subplots()
    >>> error_bars(axes, [1, 2], Estimate([0.6, 0.4], [0.02, 0.01]))
    >>> axes.get_legend_handles_labels()[1]
    ['simulated (95% bars)']
    """
    low, high = Estimate(np.asarray(estimate.value), np.asarray(estimate.stderr)).interval()
    usual = {"fmt": "o", "color": "black", "capsize": 3, "elinewidth": 1, "markersize": 4}
    options: dict[str, Any] = usual | {"label": "simulated (95% bars)", "zorder": 3} | style
    axes.errorbar(x, estimate.value, (high - low) / 2, **options)


def routes(
    axes: Axes, x: ArrayLike, closed: ArrayLike, numeric: ArrayLike, at: ArrayLike, points: Estimate
) -> None:
    """Plot one measure three ways: a closed form and a numeric curve over `x`, and `points` `at`.

    >>> figure, axes = subplots()
    >>> routes(axes, [0, 1], [1, 0.5], [1, 0.5], [1], Estimate([0.49], [0.01]))
    >>> axes.get_legend_handles_labels()[1]
    ['closed form', 'numeric', 'simulated (95% bars)']
    """
    axes.plot(x, closed, color="C5", linewidth=5, label="closed form")
    axes.plot(x, numeric, color="#003A5C", linewidth=1.3, linestyle="--", label="numeric")
    error_bars(axes, at, points)
    axes.legend()


def show(figure: Figure, caption: str, alt: str) -> None:
    """Display a figure with its caption; `alt` describes it to a reader who cannot see it.

    >>> figure, axes = subplots()
    >>> _ = axes.plot([0, 1], [1, 0.5]), axes.set(xlabel="hours", ylabel="reliability")
    >>> show(figure, "Reliability halves.", alt="A falling line.")
    Figure: A falling line.
    Reliability halves.
    """
    show_svg(_svg(figure), caption, alt, _png(figure))


def slider(
    figure: Figure,
    draw: Callable[[Any], object],
    values: Iterable[Any],
    label: str,
    *,
    caption: str,
    alt: str,
    start: int = 0,
) -> None:
    """Display a figure with a slider that needs no kernel: `draw(value)` adds one value's curves.

    What the axes already hold stays in view. `start` is the index of the value shown first,
    and the only one shown in a notebook that is not trusted.

    >>> figure, axes = subplots()
    >>> _ = axes.set(xlabel="hours", ylabel="expected failures")
    >>> slider(figure, lambda rate: axes.plot([0, 1], [0, rate]), [1, 2, 3], "rate",
    ...        caption="Failures add up.", alt="A line that steepens with the rate.")
    Figure with a slider for rate (1, 2, 3): A line that steepens with the rate.
    Failures add up.
    """
    values = list(values)
    if not 0 <= start < len(values):
        raise ValueError(f"start must index one of the {len(values)} values, not {start!r}")
    frames = [_draw_frame(figure, k, partial(draw, value)) for k, value in enumerate(values)]
    texts = [cell_text(value, 4) for value in values]
    svg = re.sub(
        r'<g id="frame-(\d+)-\d+"',
        lambda tag: f'<g data-frame="{tag[1]}"' + ' display="none"' * (int(tag[1]) != start),
        _svg(figure),
    )
    script = (
        "const f=this.closest('figure');"
        "f.querySelector('output').value=this.dataset.values.split('|')[this.value];"
        "for(const g of f.querySelectorAll('[data-frame]'))"
        "g.setAttribute('display',g.dataset.frame==this.value?'inline':'none')"
    )
    others = [artist for k, frame in enumerate(frames) if k != start for artist in frame]
    # Maths in the label would stay raw in Colab: the caption names it, and the book puts it back.
    name = "" if "$" in label else escape(label)
    html = (
        f'<figure class="relnb-slider">{_inline(svg, alt)}'
        f'<div class="relnb-still">{_img("image/png", _png(figure, others), alt)}<br>'
        f"The slider is at {escape(texts[start])}. Run the notebook to move it.</div>"
        f'<label style="display:none"><span>{name}</span> <input type="range" min="0" '
        f'max="{len(values) - 1}" value="{start}" autocomplete="off" '
        f'data-values="{escape("|".join(texts))}" oninput="{script}"> '
        f"<output>{escape(texts[start])}</output></label></figure>"
    )
    text = f"Figure with a slider for {label} ({', '.join(texts)}): {alt}"
    publish({"text/html": html, "text/plain": text}, {"relnb": {"label": rich(label)}})
    _show_caption(caption, "" if name else f"Slider: {label}.")


def _svg(figure: Figure) -> str:
    for axes in figure.axes:
        for name, shared in (("x", axes.get_shared_x_axes()), ("y", axes.get_shared_y_axes())):
            axis = getattr(axes, f"{name}axis")
            labelled = any(
                getattr(twin, f"get_{name}label")() for twin in shared.get_siblings(axes)
            )
            if axes.axison and axis.get_visible() and len(axis.get_ticklocs()) and not labelled:
                raise ValueError(f"label the {name} axis before showing the figure")
    buffer = io.StringIO()
    figure.savefig(
        buffer, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
    )
    svg = buffer.getvalue()
    return svg[svg.index("<svg") :]


def _png(figure: Figure, without: Iterable[Artist] = ()) -> str:
    """The figure in base 64, as `_svg` has laid it out."""
    hidden, layout = [a for a in without if a.get_visible()], figure.get_layout_engine()
    drawn, packed = io.BytesIO(), io.BytesIO()
    figure.set_layout_engine("none")
    for artist in hidden:
        artist.set_visible(False)
    figure.savefig(drawn, format="png", dpi=PNG_DPI)
    for artist in hidden:
        artist.set_visible(True)
    figure.set_layout_engine(layout or "none")
    picture = Image.open(drawn).convert("RGB").quantize(PNG_COLOURS, Image.Quantize.MAXCOVERAGE)
    picture.save(packed, format="png")
    return base64.b64encode(packed.getvalue()).decode()


def _img(mime: str, encoded: str, alt: str) -> str:
    return f'<img alt="{escape(alt)}" style="max-width:100%" src="data:{mime};base64,{encoded}">'


def show_svg(svg: str, caption: str, alt: str, png: str = "") -> None:
    """Where the notebook is not trusted, `png` stands in, or else the SVG inside an <img>."""
    if not alt.strip():
        raise ValueError("give the figure alt text")
    forms = {"image/svg+xml": svg, "text/plain": f"Figure: {alt}"}
    if png:
        forms["image/png"] = png
    else:
        forms["text/html"] = _img("image/svg+xml", base64.b64encode(svg.encode()).decode(), alt)
    publish(forms, {mime: {"alt": alt} for mime in forms if mime.startswith("image/")})
    _show_caption(caption)


def _show_caption(caption: str, notebook_note: str = "") -> None:
    if text := markdown(f"{notebook_note} {caption}"):
        html = f'<p class="relnb-caption"><em>{rich(caption)}</em></p>'
        publish({"text/html": html, "text/markdown": f"*{text}*", "text/plain": caption})


def _draw_frame(figure: Figure, frame: int, draw: Callable[[], object]) -> list[Artist]:
    """Draw, and mark what is new as part of `frame`. The legend shows the first frame's labels."""
    known = {artist for axes in figure.axes for artist in axes.get_children()}
    legends = [axes.get_legend() for axes in figure.axes]
    for axes in figure.axes:
        axes.set_prop_cycle(None)
    draw()
    for axes, legend in zip(figure.axes, legends, strict=True):
        if frame:
            axes.legend_ = legend
        elif axes.get_legend() is None and axes.get_legend_handles_labels()[1]:
            axes.legend()
    drawn = [a for axes in figure.axes for a in axes.get_children() if a is not axes.get_legend()]
    added = [artist for artist in drawn if artist not in known]
    for i, artist in enumerate(added):
        artist.set_gid(f"frame-{frame}-{i}")
    return added


def _inline(svg: str, alt: str) -> str:
    """Make an SVG safe to put in a page: its ids and its style rules apply to it alone.

    Its rules also swap the still picture for the slider, so where it is stripped out, they stay.
    """
    key = "s" + hashlib.sha256(svg.encode()).hexdigest()[:8]
    swap = f"#{key}~.relnb-still{{display:none}} #{key}~label{{display:block!important}}"
    svg = re.sub(r'( id="|href="#|url\(#)', rf"\1{key}-", svg)
    svg = svg.replace("*{", f"{swap} #{key} *{{", 1)
    opening = f'<svg id="{key}" role="img" aria-label="{escape(alt)}" '
    return svg.replace("<svg ", opening + 'style="max-width:100%;height:auto" ', 1)
