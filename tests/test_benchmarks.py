"""The benchmarks' own logic: models, checks, winners and the page. No peer, and no timing."""

import math
import re
import signal
import subprocess
import sys

import numpy as np
import pytest
import sympy
from scipy import linalg, stats

from benchmarks import (
    accuracy,
    blocks,
    chains,
    closed_form,
    measure,
    rare,
    report,
    simulation,
    transient,
)
from benchmarks.__main__ import FOLDER, parsed
from benchmarks.measure import Contest, Disagreement, Reading
from relnb import Estimate, Fixed, numeric, symbolic, systems

PAGE = FOLDER.with_suffix(".md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def trials():
    return accuracy.trials()


@pytest.mark.parametrize(
    ("contest", "winner"),
    [
        (Contest("w", "Storm", 1, 100), "relnb, 100×"),
        (Contest("w", "Storm", 2, 1), "Storm, 2×"),
        (Contest("w", "Storm", 1.05, 1), "a draw"),
        (Contest("w", "Storm", 1, None), "peer not installed"),
        (Contest("w", "Storm", 1, 60, cut_off=True), "relnb, > 60×"),
        (Contest("w", "Storm", 9, 5, cut_off=True), "not known"),
    ],
)
def test_who_wins(contest, winner):
    assert report.line(contest).endswith(winner)


def test_answers_that_differ_are_refused():
    measure.require_close("peer", [1e-30, 1], [1.001e-30, 1], 0.01)
    measure.require_consistent("peer", Estimate(1.0, 0.3), Estimate(3.2, 0.4))
    for wrong in (2e-30, math.nan):
        with pytest.raises(Disagreement, match="peer"):
            measure.require_close("peer", [wrong, 1], [1e-30, 1], 0.01)
    with pytest.raises(Disagreement, match="peer"):
        measure.require_consistent("peer", Estimate(1.0, 0.3), Estimate(3.3, 0.4))


def test_a_call_is_cut_off_only_if_it_goes_on():
    usual = signal.signal(signal.SIGINT, signal.SIG_IGN)  # as in a background job
    try:
        assert measure.timed_until(0.01, lambda: sum(1 for _ in range(10**9))) == (0.01, None)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert measure.timed_until(math.inf, lambda: 7).answer == 7


def test_memory_counts_arrays_that_are_gone_by_the_end():
    assert measure.peak_megabytes(lambda: np.ones(1_000_000).sum()) == pytest.approx(8, rel=0.05)


@pytest.mark.parametrize("shape", [1.0, 3.0])
def test_the_loop_simulates_warm_standby(shape, monkeypatch):
    monkeypatch.setattr(simulation, "END", 1.0)
    system = systems.warm_standby(3, stats.weibull_min(shape, scale=1 / 3), 4, 4)
    share = simulation.loop(20_000, shape, np.random.default_rng(1)) / 20_000
    assert share == pytest.approx(numeric.availability(system, 1), abs=4.5 * 0.5 / 20_000**0.5)


def test_the_plant_has_its_size_and_obeys_its_formula():
    plant, times = transient.plant(0.05), np.array([0.1, 1, 10])
    assert len(plant.states) == 1000
    assert 1 - numeric.availability(plant, times) == pytest.approx(transient.formula(0.05, times))


def test_the_peers_get_the_same_system():
    lam, mu = sympy.symbols("lam mu", positive=True)
    system = systems.warm_standby(2, lam, lam / 2, mu)
    exact = [symbolic.mttf(system), symbolic.steady_availability(system)]
    for found, expected in zip(closed_form.by_solve(system), exact, strict=True):
        assert sympy.cancel(found - expected) == 0
    assert {"const double mu;", "<> s=0 -> lam/2 : (s'=1);", 'label "up" = s=0 | s=1;'} < set(
        chains.prism(system).splitlines()
    )
    pumps = systems.warm_standby(2, 1, 0.5, 3)
    chance = linalg.expm(chains.generator(pumps))[0, chains.up_states(pumps)].sum()
    assert chance == pytest.approx(numeric.availability(pumps, 1))


def test_the_lesson_holds(trials):
    for trial in trials:
        assert trial.error(trial.ours) < {"MTTF": 1e-12, "Unreliability": 1e-11}[trial.measure]
        if trial.units >= 4:
            assert trial.error(trial.plain) > 0.5


def test_saving_writes_what_the_page_includes(tmp_path, trials):
    results = [
        Contest("Simulation", "numba loop", 0.5, 0.2),
        Contest("A(t)", "Storm", 0.1, None),
        Contest("Closed forms", "SymPy", 0.047, 60, cut_off=True),
        Reading("Stiff A(t)", "time", 1.234, "s"),
        rare.Effort(0.1, 0.03, 0.01),
        rare.Effort(1e-6, 0.03, 1e8),
    ]
    report.save(tmp_path, results + trials)
    report.save_coverage(tmp_path, [rare.coverage("Fixed repair", seeds=2)])
    written = {path.name for path in tmp_path.iterdir()}
    assert written == {path.name for path in FOLDER.iterdir()}
    included = set(re.findall(r"\{include\} benchmarks/(\S+)", PAGE))
    assert included == {name for name in written if name.endswith(".md")}
    peers = (tmp_path / "peers.md").read_text(encoding="utf-8").replace("&nbsp;", " ")
    assert "| Closed forms | SymPy | 0.047 s | > 60 s | relnb, > 1,300× |" in peers
    assert "numba loop is 2.5 times as fast" in peers
    assert "Not installed: Storm." in peers


def test_the_loop_for_rare_failure_simulates_cold_standby():
    lives, elapsed = rare.loop(100_000, 0.5, np.random.default_rng(1))
    mttf = numeric.mttf(systems.warm_standby(3, 0.5, 0, Fixed(1)))
    assert elapsed / lives == pytest.approx(mttf, rel=4.5 / lives**0.5)
    assert 100_000 / lives == pytest.approx(rare.events_per_life(0.5, mttf), rel=4.5 / lives**0.5)


@pytest.mark.parametrize("voting", [True, False])
def test_the_blocks_obey_their_formulas(voting):
    assert blocks.ours(voting) == pytest.approx(blocks.formula(voting), rel=1e-9, abs=0)


def test_the_page_states_the_sizes_that_are_run():
    assert f"from {simulation.RUNS:,} runs" in PAGE
    assert f"timed on {simulation.SIMPY_RUNS:,}" in PAGE
    assert f"shape {simulation.SHAPE}." in PAGE
    assert f"has {rare.SEEDS} seeds, which go round {len(rare.GRID)} systems" in PAGE
    assert f"has {rare.RUNS:,} runs" in PAGE


def test_the_example_of_an_executor_runs(tmp_path):
    script = tmp_path / "example.py"
    script.write_text(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], encoding="utf-8")
    printed = subprocess.check_output([sys.executable, "-X", "utf8", script], encoding="utf-8")
    value, stderr = map(float, printed.split("±"))
    assert abs(value - numeric.mttf(systems.warm_standby(3, 3, 4, 4))) < 4.5 * stderr


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["simpy"], "'simpy'"),
        (["blocks", "--save"], "leave out blocks"),
        (["--cutoff=-1"], "not -1"),
    ],
)
def test_bad_arguments_are_named(arguments, named, capsys):
    with pytest.raises(SystemExit):
        parsed(arguments)
    assert named in capsys.readouterr().err
