"""Figures, sliders, diagrams and tables, as a notebook receives them."""

import re
from xml.etree import ElementTree

import pytest
import sympy
from scipy import stats

from relnb import Estimate, Event, System, plots, systems

AWKWARD = ['<b>"a" & b</b>', r"c\N {d|e}", "&amp; -> ;"]


@pytest.fixture
def shown(monkeypatch):
    outputs = []
    for module in (plots._figures, plots._tables):
        monkeypatch.setattr(module, "publish", lambda forms, metadata=None: outputs.append(forms))
    return outputs


def labelled():
    figure, axes = plots.subplots()
    axes.set(xlabel="hours", ylabel="reliability")
    return figure, axes


def ring(names):
    following = dict(zip(names, names[1:] + names[:1], strict=True))
    return System(names[0], lambda s: [Event(f"leave {s}", 1, following[s])], names[0].__eq__)


def texts(svg):
    nodes = ElementTree.fromstring(svg).findall(".//{*}text")
    return {node.text.replace("\xa0", " ").strip() for node in nodes}


def test_names_stay_text_in_a_diagram(shown):
    plots.diagram(ring(AWKWARD), arrows="name")
    assert texts(shown[0]["image/svg+xml"]) == {*AWKWARD, *(f"leave {name}" for name in AWKWARD)}


def test_names_stay_text_in_html():
    page = ElementTree.fromstring(ring(AWKWARD)._repr_html_().replace("<br>", "<br/>"))
    assert [row[0].text for row in page.iterfind(".//tbody/tr")] == AWKWARD


def test_a_diagram_shows_each_law_and_dashes_the_general_one(shown):
    plots.diagram(systems.warm_standby(1, stats.weibull_min(2, scale=10), 0, 0.5))
    svg = shown[0]["image/svg+xml"]
    assert texts(svg) == {"0", "1", "0.5", "weibull_min(c=2, scale=10)"}
    assert svg.count("stroke-dasharray") == 1


def test_an_unreadable_diagram_is_refused():
    with pytest.raises(ValueError, match="101 states"):
        plots.diagram(systems.warm_standby(100, 1, 0, 1))


def test_a_figure_needs_axis_labels_and_alt_text():
    with pytest.raises(ValueError, match="label the x axis"):
        plots.show(plots.subplots()[0], "A caption.", alt="A line.")
    with pytest.raises(ValueError, match="alt text"):
        plots.show(labelled()[0], "A caption.", alt=" ")


def test_the_same_figure_gives_the_same_bytes(shown):
    for _ in range(2):
        figure, axes = labelled()
        axes.plot([0, 1], "o-")
        plots.show(figure, "", alt="A line.")
    assert shown[0] == shown[1]


def test_error_bars_span_the_95_percent_interval():
    _, axes = labelled()
    plots.error_bars(axes, [1], Estimate([0.5], [0.1]))
    (bar,) = axes.collections[0].get_segments()
    assert bar[:, 1] == pytest.approx([0.304, 0.696], abs=1e-4)


def test_a_slider_shows_one_frame_at_first(shown):
    figure, axes = labelled()
    plots.slider(
        figure,
        lambda k: axes.plot([0, k]),
        [1, 2, 3],
        "k",
        caption="Lines.",
        alt="A line.",
        start=1,
    )
    frames = re.findall(r'data-frame="(\d)"( display="none")?', shown[0]["text/html"])
    assert [(frame, not hidden) for frame, hidden in frames] == [
        ("0", False),
        ("1", True),
        ("2", False),
    ]


def test_a_table_escapes_text_and_refuses_ragged_columns(shown):
    plots.table({"name": ["<i>"], "MTTF": [241076.2]})
    assert "&lt;i&gt;" in shown[0]["text/html"]
    assert shown[0]["text/plain"] == "name | MTTF\n<i> | 241,076"
    with pytest.raises(ValueError, match="one length"):
        plots.table({"a": [1], "b": [1, 2]})


def test_two_numbers_in_a_rate_do_not_run_together():
    assert "2·3^x" in systems.warm_standby(1, 2 * 3 ** sympy.Symbol("x"), 0, 1)._repr_html_()
