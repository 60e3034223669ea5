"""The simulated route: measures of a system from runs that draw and race its clocks.

Any laws may be used. Each function returns an `Estimate`, of arrays if `t` is an array, and takes
four options by keyword:

- `runs`: the number of independent histories. For a long-run measure it counts regeneration
  cycles: returns to a much visited state with every clock fresh. Where these are missing or rare,
  it counts spans of the system's memory (the time to forget a state or a clock's age), 40 to a
  history after a warm-up of 12, in at least 200 histories. Four times the runs halve the error.
- `seed`: a whole number, which fixes the result. None gives a new result at each call.
- `executor`: a `concurrent.futures.Executor` to share the work. It does not change the result.
- `progress`: whether to show a bar after two seconds. Setting TQDM_DISABLE also hides it.

**Rare failures.** If fewer than about one run or cycle in 40 would fail, runs are steered towards
failure and weighted to undo it: importance sampling, as the estimate's `method` then says. It
serves `mttf`, `reliability`, `unreliability`, `first_failure`, and the long-run measures but
`state_probabilities`, with any laws of repair, where failure comes through exponential clocks.
It takes at least 10,000 runs, and gives up if one of them weighs 1% of the whole, or if the way to
failure takes hundreds of events.

**Many states.** Past 25,000 states, a block's parts are raced side by side. Any other system's
states are listed as runs come to them, in the calling process and in at most about 1 GB. The
results of `state_probabilities` and `first_failure` name every state, so they keep that limit.

**Errors.** A standard error of 0 means that the value is certain. Any other allows for four more
of the runs that matter most, so that it holds when few failures are seen. RouteError is raised if
no run shows a failure that is not ruled out, if one visit to a seldom seen state could move a mean
by a quarter of its standard error, or if the work would pass 1e11 events.
"""

from relnb.simulated._measures import (
    availability,
    event_rate,
    failure_frequency,
    first_failure,
    mean_reward,
    mttf,
    reliability,
    state_probabilities,
    steady_availability,
    steady_unavailability,
    unavailability,
    unreliability,
)

__all__ = [
    "availability",
    "event_rate",
    "failure_frequency",
    "first_failure",
    "mean_reward",
    "mttf",
    "reliability",
    "state_probabilities",
    "steady_availability",
    "steady_unavailability",
    "unavailability",
    "unreliability",
]
