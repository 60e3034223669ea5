"""The three routes: one interface, no shared solver, and the same answers on random systems."""

import inspect

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from relnb import Event, Fixed, System, numeric, simulated, symbolic
from relnb.blocks import parallel, series, unit

MEASURES = [
    ("reliability", 0.75),
    ("unreliability", 0.75),
    ("availability", 0.75),
    ("unavailability", 0.75),
    ("mean_reward",),
    ("mean_reward", 0.75),
    ("first_failure",),
    ("mttf",),
    ("steady_availability",),
    ("steady_unavailability",),
    ("failure_frequency",),
    ("event_rate", "a"),
    ("state_probabilities",),
    ("state_probabilities", 0.75),
]
REWARDS = {"states": lambda state: 2 - state, "events": {"a": 0.5}}
BLOCK_REWARDS = {"states": lambda state: state.count("up"), "events": {"a: repair": -0.5}}
RATES = st.sampled_from([0.5, 0.8, 1, 1.5, 2.25])
# The general clocks of a state, which start together.
GROUPS = [
    [],
    [Fixed(0.5)],
    [stats.gamma(2, scale=0.4)],
    [stats.weibull_min(2), Fixed(0.7)],
    [stats.uniform(0, 2), stats.lognorm(0.5)],
]
CASES = settings(max_examples=20, derandomize=True, deadline=None, database=None)
by_measure = pytest.mark.parametrize("measure", MEASURES, ids=lambda m: "-".join(map(str, m)))


def targets(size):
    state = st.integers(0, size - 1)
    forks = st.lists(state, min_size=2, max_size=2, unique=True)
    return state | forks.map(lambda pair: dict(zip(pair, (0.25, 0.75), strict=True)))


@st.composite
def small_systems(draw):
    """Chains with self-loops, forks, dead ends, several closed classes or a down start."""
    size = draw(st.integers(2, 5))
    extras = st.lists(st.tuples(RATES, targets(size)), max_size=2)
    onward = st.sampled_from([1, 0.6, 2, 1.25, 0])  # a ring, so that most states are reached
    rows = [[(draw(onward), (i + 1) % size), *draw(extras)] for i in range(size)]
    down = draw(
        st.sets(st.sampled_from([*range(size - 1, 0, -1)] * 3 + [0]), min_size=1, max_size=2)
    )

    def events(state):
        return [Event(name, *arrow) for name, arrow in zip("abc", rows[state], strict=False)]

    return System(0, events, lambda state: state not in down)


@st.composite
def timed_systems(draw):
    """Rings with general clocks that run on across states, and events that restart them."""
    size = draw(st.integers(2, 4))
    kinds = draw(st.lists(st.integers(0, len(GROUPS) - 1), min_size=2, max_size=2, unique=True))
    rows = []
    for i in range(size):
        laws = GROUPS[draw(st.sampled_from(kinds))]
        names = [f"clock {k}" for k in range(len(laws))]
        restarts = draw(st.sampled_from([[], names]))
        row = [
            Event("a", draw(RATES), (i + 1) % size),
            Event("b", 1, draw(targets(size)), restarts),
        ]
        pairs = zip(names, laws, strict=True)
        rows.append(row + [Event(name, law, draw(targets(size)), names) for name, law in pairs])
    return System(0, rows.__getitem__, lambda state: state < size - 1)


def values(route, measure, system, **options):
    """A measure by one route, as a dict by state or with the one key None."""
    name, *arguments = measure
    rewards = {}
    if name == "mean_reward":
        rewards = BLOCK_REWARDS if isinstance(system.start, tuple) else REWARDS
    result = getattr(route, name)(system, *arguments, **rewards, **options)
    if name == "state_probabilities":
        assert tuple(result) == system.states
    return result if isinstance(result, dict) else {None: result}


def check_simulation(measure, system, numbers):
    estimates = values(simulated, measure, system, runs=10_000, seed=1)
    assert estimates.keys() == numbers.keys()
    for key, number in numbers.items():
        # Among some 800 comparisons, five standard errors raise a false alarm once in 2,000.
        assert estimates[key].value == pytest.approx(number, abs=5 * estimates[key].stderr + 1e-12)
        assert estimates[key].stderr <= 0.02 * max(abs(number), 1)


@by_measure
@CASES
@given(system=small_systems())
def test_routes_agree(measure, system):
    exact, numbers = values(symbolic, measure, system), values(numeric, measure, system)
    floor = 1e-13 if measure[0] == "mean_reward" else 0  # gains and losses may cancel
    assert numbers == pytest.approx({k: float(x) for k, x in exact.items()}, rel=1e-11, abs=floor)
    check_simulation(measure, system, numbers)


@by_measure
@settings(CASES, max_examples=8)
@given(system=timed_systems())
def test_numeric_and_simulated_agree_on_general_clocks(measure, system):
    check_simulation(measure, system, values(numeric, measure, system))


@by_measure
def test_routes_agree_on_a_block_with_shared_and_repaired_parts(measure):
    a, b, c = unit("a", 0.5, 2), unit("b", 0.8, 1), unit("c", 1.5, 2.25)
    block = parallel(series(a, b), series(a, c))
    measure = ("event_rate", "a: repair") if measure[0] == "event_rate" else measure
    exact, numbers = values(symbolic, measure, block), values(numeric, measure, block)
    assert numbers == pytest.approx({k: float(x) for k, x in exact.items()}, rel=1e-9, abs=0)
    check_simulation(measure, block, numbers)


def positional(function):
    parameters = inspect.signature(function).parameters.values()
    return [(p.name, p.default) for p in parameters if p.kind is not p.KEYWORD_ONLY]


def test_routes_share_one_interface():
    names = {name for name, *_ in MEASURES}
    assert names == set(simulated.__all__) == set(numeric.__all__) & set(symbolic.__all__)
    for name in names:
        exact, number, estimate = (getattr(r, name) for r in (symbolic, numeric, simulated))
        assert positional(exact) == positional(number) == positional(estimate)
