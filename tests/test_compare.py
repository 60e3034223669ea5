"""`compare`, and the package's top-level names."""

import math
import subprocess
import sys

import numpy as np
import pytest
import sympy
from scipy import stats

import relnb
from relnb import (
    Estimate,
    Event,
    Fixed,
    RouteError,
    System,
    compare,
    numeric,
    simulated,
    symbolic,
    systems,
)

PAIR = systems.warm_standby(2, 0.1, 0, 0.5)
QUICK = {"runs": 2_000, "seed": 1}


@pytest.mark.parametrize("measure", ["mttf", symbolic.mttf, numeric.mttf, simulated.mttf])
def test_values_are_those_of_the_routes(measure):
    result = compare(PAIR, measure, **QUICK)
    assert list(result.values.items()) == [
        ("symbolic", 70),
        ("numeric", numeric.mttf(PAIR)),
        ("simulated", simulated.mttf(PAIR, **QUICK)),
    ]
    assert result.refusals == {}


def test_the_gap_is_in_standard_errors(monkeypatch):
    monkeypatch.setattr(simulated, "mttf", lambda system: Estimate(68.0, 0.5))
    assert str(compare(PAIR, "mttf")).splitlines() == [
        "measure  symbolic  numeric  simulated     gap",
        "mttf     70        70       68.00 ± 0.50  -4.0 standard errors",
    ]


def test_arrays_of_times():
    result = compare(PAIR, "availability", t=[[0, 2.5], [10, math.inf]], **QUICK)
    assert result["symbolic"].astype(float) == pytest.approx(result["numeric"])
    assert [line.split()[1] for line in str(result).splitlines()] == ["t", "0", "2.5", "10", "inf"]


def test_long_tables_are_cut_and_say_so():
    result = compare(PAIR, "state_probabilities", np.arange(1, 21), **QUICK)
    assert "The first 40 of 60 rows" in str(result)
    assert result["symbolic"][2].astype(float) == pytest.approx(result["numeric"][2])


@pytest.mark.parametrize(
    ("system", "serving", "reason"),
    [
        (systems.warm_standby(2, sympy.Symbol("x"), 0, 1), ["symbolic"], "no value for x"),
        (systems.warm_standby(2, 1, 0, Fixed(2)), ["numeric", "simulated"], "Fixed(2)"),
        (systems.warm_standby(2, stats.gamma(2), 0, Fixed(2)), ["simulated"], "'repair'"),
        (systems.warm_standby(2, sympy.Symbol("x"), 0, Fixed(2)), [], "no value for x"),
    ],
)
def test_refusals_are_explained(system, serving, reason):
    result = compare(system, "mttf", **QUICK)
    assert list(result.values) == serving
    assert len(result.refusals) == 3 - len(serving)
    assert reason in str(result)
    for route in result.refusals:
        assert f"{route} cannot serve" in result._repr_html_()
        with pytest.raises(RouteError, match=route):
            result[route]


def test_a_symbolic_time_gives_the_closed_form():
    t = sympy.Symbol("t")
    result = compare(systems.warm_standby(1, 2, 0, 1), "reliability", t)
    assert result.values == {"symbolic": sympy.exp(-2 * t)}
    assert r"\(e^{- 2 t}\)" in result._repr_html_()


@pytest.mark.parametrize("law", [1, Fixed(1)])
def test_names_stay_text(law):
    name = "<b>$x$</b>"
    system = System(name, lambda state: [Event(name, law, name)], lambda state: True)
    for arguments in [("event_rate", name), ("state_probabilities",)]:
        html = compare(system, *arguments, **QUICK)._repr_html_()
        assert "&lt;b&gt;$x$&lt;/b&gt;" in html
        assert "<b>" not in html


@pytest.mark.parametrize(
    ("arguments", "options", "error", "message"),
    [
        (("mtbf",), {}, ValueError, "mttf.*not 'mtbf'"),
        ((symbolic.generator,), {}, ValueError, "one of"),
        (("reliability",), {}, TypeError, "reliability: missing.*'t'"),
        (("reliability", -1), {}, ValueError, "t is -1"),
        (("event_rate", "lunch"), {}, ValueError, "'lunch'"),
        (("mttf",), {"run": 10}, TypeError, "'run'"),
        (("mttf",), {"runs": 0}, ValueError, "runs.*not 0"),
    ],
)
def test_bad_input_is_an_error_and_no_refusal(arguments, options, error, message):
    with pytest.raises(error, match=message):
        compare(PAIR, *arguments, **options)


def test_submodules_load_on_first_use():
    script = """
import sys, relnb
assert not {"scipy", "pandas", "matplotlib", "IPython", "relnb.numeric"} & set(sys.modules)
assert relnb.numeric is sys.modules["relnb.numeric"]
from relnb import *
assert set(relnb.__all__) <= set(globals()) & set(dir(relnb))
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    with pytest.raises(AttributeError, match="numerics"):
        _ = relnb.numerics


def test_an_empty_result_is_not_left_blank():
    assert "empty" in repr(compare(systems.warm_standby(2, 0, 0, 1), "first_failure"))
