"""Results as lines for the terminal, and as the tables and plots that the book's page includes."""

from __future__ import annotations

import datetime
import math
import os
import platform
import re
from collections.abc import Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from matplotlib.figure import Figure

from relnb import plots

from .accuracy import TARGETS, Trial
from .measure import Contest, Reading

PACKAGES = ["numpy", "scipy", "sympy", "simpy", "numba", "stormpy"]


def amount(value: float, unit: str = "") -> str:
    """Two significant digits, which is all that a timing can bear."""
    rounded = float(f"{value:.2g}")
    digits = f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:.2g}"
    return f"{digits}{'' if unit in ('', '×') else ' '}{unit}"


def cells(result: Contest | Reading) -> list[str]:
    """A result's row in its table."""
    if isinstance(result, Reading):
        target = "" if result.most is None else f"≤ {amount(result.most, result.unit)}"
        return [result.work, result.what, amount(result.value, result.unit), target, result.verdict]
    bound = "> " * result.cut_off
    return [
        result.work,
        result.peer,
        amount(result.ours, "s"),
        bound + amount(result.theirs, "s") if result.theirs else "",
        bound + amount(result.speed_up, "×") if result.speed_up else "",
        f"≥ {amount(result.target, '×')}" if result.target else "",
        result.verdict,
    ]


def line(result: Contest | Reading) -> str:
    """A result for the terminal."""
    work, what, *figures, target, verdict = cells(result)
    shown = figures[0]
    if isinstance(result, Contest) and result.theirs:
        shown = "{} against {}, speed-up {}".format(*figures)
    target = target and f"target {target}"
    return f"{work:20}{what:29}{shown:44}{target:19}{verdict}".rstrip()


def machine() -> str:
    """The date, the hardware and the versions."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError):
        named = re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text())
        processor = named[1] if named else processor
    load = f", load average {os.getloadavg()[1]:.1f}" if hasattr(os, "getloadavg") else ""
    versions = [f"Python {platform.python_version()}"]
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    return (
        f"Measured on {datetime.date.today()}: {processor}, {os.cpu_count()} cores{load}, "
        f"{platform.system()}; {', '.join(versions)}."
    )


def save(folder: Path, results: Sequence[Contest | Reading], trials: list[Trial]) -> None:
    """Write everything that the page includes."""
    contests = [result for result in results if isinstance(result, Contest)]
    readings = [cells(result) for result in results if isinstance(result, Reading)]
    header = ["Work", "Peer", "relnb", "Peer's time", "Speed-up", "Target", "Verdict"]
    files = {
        "machine.md": machine(),
        "peers.md": f"{_table(header, list(map(cells, contests)))}\n\n{summary(contests)}",
        "alone.md": _table(["Work", "Figure", "Measured", "Target", "Verdict"], readings),
        "mttf.md": _trial_table(trials, "MTTF", "Plain solve"),
        "unreliability.md": _trial_table(trials, "Unreliability", "$1 - R$"),
    }
    folder.mkdir(exist_ok=True)
    for name, (figure, alt) in {"speed": _speed(contests), "digits": _digits(trials)}.items():
        figure.savefig(folder / f"{name}.svg", metadata={"Date": None, "Creator": None})
        width, height = figure.get_size_inches() * 72
        files[f"{name}.md"] = (
            f'<div class="relnb-figure" style="--width:{width:g};--height:{height:g}">\n\n'
            f'```{{image}} /book/{folder.name}/{name}.svg\n:class: dark-light\n:alt: "{alt}"\n```'
            "\n\n</div>"
        )
    for name, text in files.items():
        notice = "% Written by `python3 run.py bench --save`."
        (folder / name).write_text(f"{notice}\n\n{text}\n", encoding="utf-8")


def summary(contests: Sequence[Contest]) -> str:
    """Where a peer wins, and which peers could not take part."""
    wins = [
        f"{c.peer} is {amount(1 / c.speed_up)} times as fast on “{c.work}”"
        for c in contests
        if c.speed_up and c.speed_up < 1 and not c.cut_off
    ]
    missing = dict.fromkeys(c.peer for c in contests if c.theirs is None)
    text = f"Where a peer wins: {'; '.join(wins)}." if wins else "No peer measured here wins."
    return text + (f" Not installed: {'; '.join(missing)}." if missing else "")


def _table(header: list[str], rows: list[list[str]]) -> str:
    unbroken = [[re.sub(r"(?<=[≤≥>]) | (?=s$|MB$)", "&nbsp;", c) for c in row] for row in rows]
    lines = [header, ["---"] * len(header), *unbroken]
    table = "\n".join(f"| {' | '.join(row)} |" for row in lines)
    return f'<div class="relnb-scroll" style="overflow-x:auto">\n\n{table}\n\n</div>'


def _trial_table(trials: list[Trial], measure: str, plain: str) -> str:
    def shown(value: float, digits: int = 6) -> str:
        if math.isnan(value):
            return "“singular matrix”"
        mantissa, power = f"{value:.{digits}e}".split("e")
        return rf"${mantissa} \times 10^{{{int(power)}}}$" if value else "$0$"

    rows = [
        [str(t.units), shown(float(t.exact)), shown(t.plain), shown(t.error(t.ours), 0)]
        for t in trials
        if t.measure == measure
    ]
    return _table(["Units", "Exact", plain, "Relative error of relnb"], rows)


def _speed(contests: list[Contest]) -> tuple[Figure, str]:
    ran = [(c, c.speed_up) for c in contests if c.speed_up]
    figure, axes = plots.subplots(size=(6.8, 1.3 + 0.33 * len(ran)))
    for place, (contest, ratio) in enumerate(ran):
        colour = "C0" if ratio >= 1 else "C1"
        axes.barh(place, ratio - 1, 0.6, left=1, color=colour)
        label = "> " * contest.cut_off + amount(ratio, "×")
        at = (max(ratio, contest.target or 1, 1), place)
        axes.annotate(label, at, (5, 0), textcoords="offset points", va="center", size="small")
    targets = [(c.target, place) for place, (c, _) in enumerate(ran) if c.target]
    axes.plot(*zip(*targets, strict=True), "D", color="white", mec="black", ms=6, label="target")
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_yticks(range(len(ran)), [f"{c.work}: {c.peer}" for c, _ in ran], size="small")
    ratios = [1, *(ratio for _, ratio in ran)]
    axes.set(xscale="log", xlim=(min(ratios) / 3, max(ratios) * 12))
    axes.set(xlabel="peer's time / relnb's time", ylabel="work and peer")
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    axes.legend(loc="upper right")
    span = f"from {amount(min(ratios[1:]))} to {amount(max(ratios[1:]))}"
    return figure, f"Bars of relnb's speed-up over each peer, {span}. The table has the figures."


def _digits(trials: list[Trial]) -> tuple[Figure, str]:
    def correct(error: float) -> float:
        return max(0, -math.log10(max(error, 1e-16)))

    figure, panels = plots.subplots(1, 2, size=(6.8, 3.2), sharey=True)
    for axes, measure, plain in zip(panels, TARGETS, ["plain solve", "$1 - R$"], strict=True):
        own = [trial for trial in trials if trial.measure == measure]
        units = [trial.units for trial in own]
        axes.plot(units, [correct(t.error(t.ours)) for t in own], "o-", label="relnb")
        axes.plot(units, [correct(t.error(t.plain)) for t in own], "s--", label=plain)
        axes.set(title=measure, xlabel="units", xticks=units, yticks=range(0, 17, 4))
        axes.legend(loc="center right")
    panels[0].set(ylabel="correct digits")
    least = math.floor(min(correct(trial.error(trial.ours)) for trial in trials))
    return figure, (
        f"Correct digits against the number of units. relnb keeps at least {least} throughout, "
        "while the textbook methods fall to none."
    )
