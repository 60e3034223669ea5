"""The symbolic route: measures of a system as exact SymPy expressions.

A rate may be any SymPy expression, and is taken to be positive and constant: one that holds a
symbol called t is refused. A float is read as the fraction it stands for, so 0.1 is 1/10. A closed
form too large to finish raises RouteError within seconds. A result holds for symbols in general
position. To set a rate to zero, or to make two rates equal, use `system.subs` first: doing so in a
result may give 0/0.

A time t is a symbol or one number. A function of time is written in exponentials where one such
form holds for all positive rates. Where it needs the roots of a cubic or worse, or where roots may
meet, it is a `ResidueSum` over the poles of its transform. That works with `subs`, `diff`, `float`
and `lambdify`, and its `doit()` gives the exponentials, if there are any, for distinct roots.

With `AnyLaw`, the MTTF, the long-run measures and the transforms come in terms of the law's
transform, its derivatives and its mean. One unknown clock may run at a time. If states form a cycle
while it runs, they must be at most ten and have numbers for their rates, and the result may hold
a `RootSum`. A short result is one fraction, and a long one is left nested. To put a law in, use
`result.replace(g.transform, Lambda(s, ...)).doit()`, and then `subs` for `g.mean`. Put in
fractions, not floats, if failure is rare: differences such as 1 - g*(rate) cost a float its digits.

A block is solved from its parts where they determine the answer, and an unrepaired part may then
have a `weibull_min` life. A sum too long to write out is an `AtLeast`, which also works with
`subs`, `diff`, `float` and `lambdify`.
"""

from relnb.symbolic._measures import (
    availability,
    availability_transform,
    event_rate,
    failure_frequency,
    first_failure,
    generator,
    mean_reward,
    mttf,
    reliability,
    reliability_transform,
    state_probabilities,
    state_transforms,
    steady_availability,
    steady_unavailability,
    unavailability,
    unreliability,
)

__all__ = [
    "availability",
    "availability_transform",
    "event_rate",
    "failure_frequency",
    "first_failure",
    "generator",
    "mean_reward",
    "mttf",
    "reliability",
    "reliability_transform",
    "state_probabilities",
    "state_transforms",
    "steady_availability",
    "steady_unavailability",
    "unavailability",
    "unreliability",
]
