"""The three routes: one interface, no shared solver, and the same answers on random systems."""

import inspect

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relnb import Event, System, numeric, simulated, symbolic

MEASURES = [
    ("reliability", 0.75),
    ("unreliability", 0.75),
    ("availability", 0.75),
    ("mttf",),
    ("steady_availability",),
    ("steady_unavailability",),
    ("failure_frequency",),
    ("event_rate", "a"),
    ("state_probabilities",),
    ("state_probabilities", 0.75),
]


@st.composite
def small_systems(draw):
    """Chains with self-loops, twin arrows, dead ends, several closed classes or a down start."""
    size = draw(st.integers(2, 5))
    rates = st.sampled_from([0.5, 0.8, 1, 1.5, 2.25])
    extras = st.lists(st.tuples(rates, st.integers(0, size - 1)), max_size=2)
    onward = st.sampled_from([1, 0.6, 2, 1.25, 0])  # a ring, so that most states are reached
    rows = [[(draw(onward), (i + 1) % size), *draw(extras)] for i in range(size)]
    down = draw(
        st.sets(st.sampled_from([*range(size - 1, 0, -1)] * 3 + [0]), min_size=1, max_size=2)
    )

    def events(state):
        return [Event(name, *arrow) for name, arrow in zip("abc", rows[state], strict=False)]

    return System(0, events, lambda state: state not in down)


@pytest.mark.parametrize("measure", MEASURES, ids=lambda measure: "-".join(map(str, measure)))
@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(system=small_systems())
def test_routes_agree(measure, system):
    name, *arguments = measure
    results = [
        getattr(symbolic, name)(system, *arguments),
        getattr(numeric, name)(system, *arguments),
        getattr(simulated, name)(system, *arguments, runs=10_000, seed=1),
    ]
    if name == "state_probabilities":
        assert all(tuple(result) == system.states for result in results)
        triples = zip(*(result.values() for result in results), strict=True)
    else:
        triples = [results]
    for exact, number, estimate in triples:
        assert number == pytest.approx(float(exact), rel=1e-11, abs=0)
        # Among some 400 comparisons, five standard errors raise a false alarm once in 4,000.
        assert estimate.value == pytest.approx(number, abs=5 * estimate.stderr + 1e-12)
        assert estimate.stderr <= 0.02 * max(number, 1)


def positional(function):
    parameters = inspect.signature(function).parameters.values()
    return [(p.name, p.default) for p in parameters if p.kind is not p.KEYWORD_ONLY]


def test_routes_share_one_interface():
    names = {name for name, *_ in MEASURES}
    assert names <= set(numeric.__all__) & set(simulated.__all__) & set(symbolic.__all__)
    for name in names:
        exact, number, estimate = (getattr(r, name) for r in (symbolic, numeric, simulated))
        assert positional(exact) == positional(number) == positional(estimate)
