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

from .accuracy import Trial
from .measure import Contest, Reading
from .rare import Coverage, Effort

PACKAGES = ["numpy", "scipy", "sympy", "simpy", "numba", "stormpy", "repyability"]
DRAW = 1.1  # timings cannot tell apart times within this factor
Result = Contest | Reading | Effort | Coverage | Trial


def amount(value: float, unit: str = "") -> str:
    """Two significant digits, which is all that a timing can bear."""
    rounded = float(f"{value:.2g}")
    digits = f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:.2g}"
    return f"{digits}{'' if unit in ('', '×', '%') else ' '}{unit}"


def cells(result: Result) -> list[str]:
    """A result's row in its table."""
    if isinstance(result, Reading):
        return [result.work, result.what, amount(result.value, result.unit)]
    if isinstance(result, Coverage):
        shares = (f"{share:.1%}" for share in result.shares)
        return [result.family, *shares, amount(100 * result.largest_error, "%")]
    if isinstance(result, Effort):
        loop = f"loop {result.loop:.2g} s" if result.loop else ""
        return [f"Time to 1%, ratio {result.ratio:g}", amount(result.ours, "s"), loop]
    if isinstance(result, Trial):
        return [result.measure, f"{result.units} units", f"error {result.error(result.ours):.0e}"]
    theirs = "> " * result.cut_off + amount(result.theirs, "s") if result.theirs else ""
    return [result.work, result.peer, amount(result.ours, "s"), theirs, _winner(result)]


def _winner(contest: Contest) -> str:
    if contest.speed_up is None:
        return "peer not installed"
    if 1 / DRAW < contest.speed_up < DRAW and not contest.cut_off:
        return "a draw"
    if contest.speed_up >= 1:
        return f"relnb, {'> ' * contest.cut_off}{amount(contest.speed_up, '×')}"
    return (
        "not known" if contest.cut_off else f"{contest.peer}, {amount(1 / contest.speed_up, '×')}"
    )


def line(result: Result) -> str:
    """A result for the terminal."""
    work, what, *figures = cells(result)
    return f"{work:32}{what:24}{''.join(f'{figure:12}' for figure in figures)}".rstrip()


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


def save(folder: Path, results: Sequence[Result]) -> None:
    """Write what the page includes, but for the study of coverage."""
    contests = [result for result in results if isinstance(result, Contest)]
    readings = [cells(result) for result in results if isinstance(result, Reading)]
    efforts = [result for result in results if isinstance(result, Effort)]
    trials = [result for result in results if isinstance(result, Trial)]
    header = ["Work", "Peer", "relnb's time", "Peer's time", "Who wins"]
    files = {
        "machine": machine(),
        "peers": f"{summary(contests)}\n\n{_table(header, list(map(cells, contests)))}",
        "alone": _table(["Work", "Figure", "Measured"], readings),
        "mttf": _trial_table(trials, "MTTF", "Plain solve"),
        "unreliability": _trial_table(trials, "Unreliability", "$1 - R$"),
    }
    figures = {"speed": _speed(contests), "rarity": _rarity(efforts), "digits": _digits(trials)}
    for name, (figure, alt) in figures.items():
        figure.savefig(folder / f"{name}.svg", metadata={"Date": None, "Creator": None})
        width, height = figure.get_size_inches() * 72
        files[name] = (
            f'<div class="relnb-figure" style="--width:{width:g};--height:{height:g}">\n\n'
            f'```{{image}} /book/{folder.name}/{name}.svg\n:class: dark-light\n:alt: "{alt}"\n```'
            "\n\n</div>"
        )
    for name, text in files.items():
        _write(folder / f"{name}.md", text, "bench")


def save_coverage(folder: Path, results: Sequence[Result]) -> None:
    """Write the table of the study of coverage."""
    header = ["System", "MTTF", "Unreliability", "Unavailability", "Frequency", "Largest error"]
    _write(folder / "coverage.md", _table(header, list(map(cells, results))), "bench coverage")


def _write(path: Path, text: str, command: str) -> None:
    notice = f"% Written by `python3 run.py {command} --save`."
    path.write_text(f"{notice}\n\n{text}\n", encoding="utf-8")


def summary(contests: Sequence[Contest]) -> str:
    """Where a peer wins, and which peers could not take part."""
    wins = [
        f"{c.peer} is {amount(1 / c.speed_up)} times as fast on “{c.work}”"
        for c in contests
        if c.speed_up and c.speed_up <= 1 / DRAW and not c.cut_off
    ]
    missing = dict.fromkeys(c.peer for c in contests if c.theirs is None)
    text = f"Where a peer wins: {'; '.join(wins)}." if wins else "No peer measured here wins."
    return text + (f" Not installed: {'; '.join(missing)}." if missing else "")


def _table(header: list[str], rows: list[list[str]]) -> str:
    unbroken = [[re.sub(r"(?<=>) | (?=s$|MB$)", "&nbsp;", c) for c in row] for row in rows]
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
        at = (max(ratio, 1), place)
        axes.annotate(label, at, (5, 0), textcoords="offset points", va="center", size="small")
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_yticks(range(len(ran)), [f"{c.work}: {c.peer}" for c, _ in ran], size="small")
    ratios = [1, *(ratio for _, ratio in ran)]
    axes.set(xscale="log", xlim=(min(ratios) / 3, max(ratios) * 12))
    axes.set(xlabel="peer's time / relnb's time", ylabel="work and peer")
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    span = f"from {amount(min(ratios[1:]))} to {amount(max(ratios[1:]))}"
    return figure, f"Bars of relnb's speed-up over each peer, {span}. The table has the figures."


def _rarity(efforts: list[Effort]) -> tuple[Figure, str]:
    figure, axes = plots.subplots(size=(6.8, 3.6))
    ratios, ours = [e.ratio for e in efforts], [e.ours for e in efforts]
    axes.loglog(ratios, ours, "o-", label="relnb")
    alt = f"Time to an error of 1% as failure gets rarer. relnb takes at most {amount(max(ours))} s"
    if loops := [e.loop for e in efforts if e.loop]:
        axes.loglog(ratios, loops, "s--", label="plain compiled loop, scaled up")
        alt += f", and the plain loop from {min(loops):.0e} s to {max(loops):.0e} s"
    spans = {"1 ms": 1e-3, "1 s": 1, "1 minute": 60, "1 day": 86_400, "1 year": 31_557_600}
    axes.set_yticks(list(spans.values()), list(spans))
    axes.minorticks_off()
    axes.set(xlabel="failure rate × repair time", ylabel="time to an error of 1%")
    axes.invert_xaxis()
    axes.legend(loc="upper left")
    return figure, f"{alt}."


def _digits(trials: list[Trial]) -> tuple[Figure, str]:
    def correct(error: float) -> float:
        return max(0, -math.log10(max(error, 1e-16)))

    figure, panels = plots.subplots(1, 2, size=(6.8, 3.2), sharey=True)
    for axes, measure, plain in zip(
        panels, ["MTTF", "Unreliability"], ["plain solve", "$1 - R$"], strict=True
    ):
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
