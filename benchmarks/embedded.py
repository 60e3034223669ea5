"""A stiff model of 3,478 states: the embedded control system of Muppala, Ciardo and Trivedi.

The rules are those of `ctmc/embedded` in the Quantitative Verification Benchmark Set
(github.com/ahartmanns/qcomp), from the PRISM benchmark suite. Times are in seconds.

Three sensors feed an input processor, and an output processor drives two actuators. Once a minute
on average, the main processor polls the one and instructs the other. The system shuts down when it
skips too many such cycles in a row, or finds too few sensors or actuators, or loses that processor.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from relnb import Event, System, numeric

from .chains import storm
from .measure import Contest, installed, require_close, timed

HOUR = 3600
DAY = 24 * HOUR
MONTH, YEAR = 30 * DAY, 365 * DAY
CYCLE, REBOOT = 60, 30
DEAD, GLITCHED, SOUND = range(3)

# Storm's results in the benchmark set, for max_count=2. The second is from its exact arithmetic.
UNRELIABILITY_AT_12_HOURS = 0.009035237302
MTTF = (423.8443172811176 + 0.2931856862419295) * HOUR


class State(NamedTuple):
    sensors: int = 3
    actuators: int = 2
    reader: int = SOUND  # the input processor
    writer: int = SOUND  # the output processor
    main: bool = True
    skipped: int = 0
    computed: bool = True  # in this cycle
    data: bool = True  # waiting for the main processor
    orders: bool = False  # waiting for the output processor

    @property
    def reads(self) -> bool:
        return self.reader == SOUND and self.sensors >= 2

    @property
    def writes(self) -> bool:
        return self.writer == SOUND and self.actuators >= 1


def embedded(max_count: int = 2) -> System:
    """The system that may skip `max_count` cycles in a row."""

    def events(s: State) -> Iterator[Event]:
        yield from _faults(s)
        yield from _reboots(s)
        polled = s._replace(
            skipped=0 if s.computed else min(s.skipped + 1, max_count + 1),
            computed=s.data and s.main and not s.orders,
            data=s.reads or (s.data and (s.orders or not s.main)),
            orders=not s.writes and (s.orders or (s.data and s.main)),
        )
        yield Event("cycle", 1 / CYCLE, polled)

    def up(s: State) -> bool:
        blind = s.reader == SOUND and not s.reads
        lame = s.writer == SOUND and not s.writes
        return s.main and s.skipped <= max_count and not blind and not lame

    return System(State(), events, up)


def _faults(s: State) -> Iterator[Event]:
    if s.sensors >= 2:
        yield Event("sensor failure", s.sensors / MONTH, s._replace(sensors=s.sensors - 1))
        if s.reader != DEAD:
            yield Event("input failure", 1 / YEAR, s._replace(reader=DEAD))
        if s.reader == SOUND:
            yield Event("input glitch", 1 / DAY, s._replace(reader=GLITCHED))
    if s.actuators >= 1:
        fewer = s._replace(actuators=s.actuators - 1)
        yield Event("actuator failure", s.actuators / (2 * MONTH), fewer)
        if s.writer != DEAD:
            yield Event("output failure", 1 / YEAR, s._replace(writer=DEAD))
        if s.writer == SOUND:
            yield Event("output glitch", 1 / DAY, s._replace(writer=GLITCHED))
    if s.main:
        yield Event("main failure", 1 / YEAR, s._replace(main=False))


def _reboots(s: State) -> Iterator[Event]:
    if s.reader == GLITCHED and s.sensors >= 2:
        rebooted = s._replace(
            reader=SOUND,
            computed=s.computed or (s.main and not s.orders),
            data=True,
            orders=not s.writes and (s.orders or s.main),
        )
        yield Event("input reboot", 1 / REBOOT, rebooted)
    if s.writer == GLITCHED and s.actuators >= 1:
        rebooted = s._replace(
            writer=SOUND,
            computed=s.computed or (s.data and s.main),
            data=s.reads or (s.data and not s.main),
            orders=False,
        )
        yield Event("output reboot", 1 / REBOOT, rebooted)


# The same rules for Storm, with max_count=2.
PROGRAM = f"""ctmc
formula reads = reader={SOUND} & sensors>=2;
formula writes = writer={SOUND} & actuators>=1;
module plant
sensors : [1..3] init 3; actuators : [0..2] init 2; skipped : [0..3] init 0;
reader : [0..2] init {SOUND}; writer : [0..2] init {SOUND};
main : bool init true; computed : bool init true; data : bool init true; orders : bool init false;
<> sensors>=2 -> sensors/{MONTH} : (sensors'=sensors-1);
<> sensors>=2 & reader!={DEAD} -> 1/{YEAR} : (reader'={DEAD});
<> reads -> 1/{DAY} : (reader'={GLITCHED});
<> actuators>=1 -> actuators/{2 * MONTH} : (actuators'=actuators-1);
<> actuators>=1 & writer!={DEAD} -> 1/{YEAR} : (writer'={DEAD});
<> writes -> 1/{DAY} : (writer'={GLITCHED});
<> main -> 1/{YEAR} : (main'=false);
<> reader={GLITCHED} & sensors>=2 -> 1/{REBOOT} : (reader'={SOUND}) & (data'=true)
    & (computed'=computed | (main & !orders)) & (orders'=!writes & (orders | main));
<> writer={GLITCHED} & actuators>=1 -> 1/{REBOOT} : (writer'={SOUND}) & (orders'=false)
    & (computed'=computed | (data & main)) & (data'=reads | (data & !main));
<> true -> 1/{CYCLE} : (skipped'=computed ? 0 : min(skipped+1, 3))
    & (computed'=data & main & !orders) & (data'=reads | (data & (orders | !main)))
    & (orders'=!writes & (orders | (data & main)));
endmodule
label "up" = main & skipped<=2 & (reads | reader!={SOUND}) & (writes | writer!={SOUND});
"""


def contests() -> list[Contest]:
    """The chance of a shutdown within a month, and the MTTF, each from the rules."""
    month = _contest(
        "Embedded, one month",
        lambda: numeric.unreliability(embedded(), MONTH),
        f'P=? [F<={MONTH} !"up"]',
    )
    return [month, _contest("Embedded, MTTF", lambda: numeric.mttf(embedded()), 'T=? [F !"up"]')]


def _contest(work: str, ours: Callable[[], Any], question: str) -> Contest:
    calls = {"relnb": ours}
    if installed("stormpy"):
        calls["Storm"] = lambda: storm(PROGRAM, [question])[0]
    results = timed(calls)
    for name, (_, answer) in results.items():
        require_close(name, answer, results["relnb"].answer, 1e-5)
    seconds = {name: result.seconds for name, result in results.items()}
    return Contest(work, "Storm", seconds["relnb"], seconds.get("Storm"))
