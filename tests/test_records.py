"""Fleets, windows and the shapes of logs give their right totals, or say what is in doubt."""

import io
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from relnb.logs import read_cycles, read_lives, read_outages, read_states

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RECORDS = Path(__file__).with_name("records")
JANUARY, YEAR = ("2024-01-01", "2024-02-01"), ("2024-01-01", "2025-01-01")
TO_FEBRUARY_11 = {"window": ("2024-01-01", "2024-02-11")}
SIX = (RECORDS / "open_blank.csv").read_text().splitlines()[1:7]  # 660 h up and 16 h down


def log(*rows):
    return io.StringIO("\n".join(rows))


def with_column(name, values):
    return log(f"start,end,{name}", *map(",".join, zip(SIX, values.split(",") * 6, strict=False)))


def totals(record):
    return pytest.approx((record.failures, record.uptime, record.downtime))


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("fleet", {"by": "unit"}, (15, 1980, 48)),
        ("fleet", {"by": "unit", "window": YEAR, "fleet": 5}, (18, 5 * 8784 - 54, 54)),
        ("fleet", {"where": {"unit": "PUMP-A"}}, (5, 660, 16)),
        ("quiet_tail", {"window": YEAR}, (6, 8766, 18)),
        ("window_clip", {"window": (date(2024, 3, 1), pd.Timestamp("2024-03-08"))}, (2, 92, 76)),
        ("open_blank", TO_FEBRUARY_11, (7, 726, 258)),
        ("open_2099", TO_FEBRUARY_11, (7, 726, 258)),
        ("one_outage", {"window": JANUARY}, (1, 742, 2)),
        ("zero_failures", {"window": ("2023-01-01", "2024-01-01")}, (0, 8760, 0)),
        ("zero_failures", {"window": (0, 100), "fleet": 3}, (0, 300, 0)),
        ("maintenance", {"where": {"type": "fault"}}, (5, 660, 16)),
        ("maintenance", {"where": {"type": ["fault", "planned"]}}, (9, 628, 48)),
        (
            "state_intervals",
            {"where": {"state": "down"}, "window": JANUARY},
            (2, 741 + 1 / 1800, 3 - 1 / 1800),
        ),
        ("maintenance", {"where": {"type": lambda value: value != "planned"}}, (5, 660, 16)),
        ("start_duration", {"duration": "minutes"}, (5, 660, 16)),
        ("night_shift", {"start": ("date", "from"), "end": ("date", "to")}, (2, 168, 1.5)),
        ("night_shift", {"start": ("date", "from"), "end": "to"}, (2, 168, 1.5)),
        ("dst_autumn", {"timezone": "Europe/Berlin"}, (2, 360.5, 35 / 60)),
        ("epoch_ms", {"unit": "ms"}, (5, 660, 16)),
        ("epoch_ms", {"unit": "ms", "window": YEAR}, (6, 8766, 18)),
    ],
)
def test_outage_logs(name, options, expected):
    assert expected == totals(read_outages(RECORDS / f"{name}.csv", **options))


def test_a_fleet_of_ten():
    record = read_outages(RECORDS / "fleet_ten.csv", by="asset")
    assert (record.machines, record.failures, round(record.availability, 6)) == (10, 40, 0.997616)


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("fleet", 'by="unit"'),
        ("fleet_ten", 'by="asset"'),
        ("open_blank", "row 8.*window="),
        ("open_2099", "row 8.*window="),
        ("maintenance", r"where=\{'type': \['fault'\]\}"),
    ],
)
def test_a_likely_misreading_warns_the_caller(name, warning):
    with pytest.warns(UserWarning, match=warning) as caught:
        record = read_outages(RECORDS / f"{name}.csv")
    assert caught[0].filename == __file__
    assert str(caught[0].message) in record.notes


@pytest.mark.parametrize("kinds", ["fault,planned,fault,fault", "seal,motor,seal,motor"])
def test_a_machine_with_no_outage_of_the_chosen_kind_is_not_lost_in_silence(kinds):
    outages = pd.DataFrame({"pump": [*"ABCC"], "site": "north", "kind": kinds.split(",")})
    outages.loc[4] = ["D", "south", kinds.split(",")[0]]
    outages["start"] = pd.date_range("2024-01-02", periods=5)
    outages["end"] = outages["start"] + pd.Timedelta(hours=2)
    options = {"by": "pump", "window": JANUARY}
    chosen = {"site": "north", "kind": kinds.split(",")[0]}
    with pytest.warns(UserWarning, match="only 2 of 3 machines.*fleet=3"):
        read_outages(outages, where=chosen, **options)
    assert read_outages(outages, where=chosen, fleet=3, **options).machines == 3
    assert read_outages(outages, where={"site": "south"}, **options).machines == 1


def test_rows_marked_up_warn():
    with pytest.warns(UserWarning, match=r"where=\{'state': \['down'\]\}"):
        read_outages(RECORDS / "state_intervals.csv")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("epoch_ms", {}, 'unit="ms"'),
        ("epoch_ms", {"unit": "s"}, 'unit="ms"'),
        ("dst_autumn", {}, "row 3.*timezone="),
        ("one_outage", {}, "too few data.*window="),
        ("zero_failures", {}, "too few data.*window="),
        ("start_duration", {}, "duration="),
        ("start_duration", {"duration": "minutes", "duration_unit": "h"}, "unit of its own"),
        ("maintenance", {"where": {"type": "faults"}}, "never holds 'faults'.*'fault', 'planned'"),
        ("fleet", {"by": "pump"}, "no column is called 'pump'.*by="),
        ("fleet", {"by": "unit", "fleet": 5}, "needs window="),
        ("fleet", {"fleet": 5, "window": YEAR}, "needs by="),
        ("fleet", {"by": "unit", "fleet": 2, "window": YEAR}, "the 3 in the log"),
        ("one_outage", {"window": YEAR[::-1]}, "must end after it starts"),
        ("one_outage", {"window": "2024"}, "a start and an end"),
        ("one_outage", {"window": (0, 100)}, "'window': '0' is not a full date"),
        ("one_outage", {"window": ("01/01/2024", "01/02/2024")}, "'window'.*dayfirst="),
        ("one_outage", {"window": ("2024-01-01 00:00Z", "2024-02-01 00:00Z")}, "timezone="),
    ],
)
def test_refusals_give_the_way_out(name, options, message):
    with pytest.raises(ValueError, match=message):
        read_outages(RECORDS / f"{name}.csv", **options)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Equipment No.", "10004,10007"),
        ("hostName", "alpha,beta"),
        ("Component", "API,Website"),
        ("id", "7,9"),
        ("Objekt", "P-101,P-102"),
        ("what", "pump 1,pump 2,pump 3,pump 4,pump 5,pump 6"),
        ("Work type", "CM,PM"),
        ("Planned?", "no,no,yes"),
        ("impact", "major,maintenance"),
        ("Title", "Scheduled upgrade,Errors"),
    ],
)
def test_columns_that_warn(name, values):
    with pytest.warns(UserWarning, match=f"Column '{name.replace('?', '.')}'"):
        read_outages(with_column(name, values))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("asset", "P-101"),
        ("cause", "seal,motor"),
        ("Component", "seal,bearing"),
        ("id", "1,2,3,4,5,6"),
        ("ref", "INC-1,INC-2,INC-3,INC-4,INC-5,INC-6"),
        ("priority", "P1,P2"),
        ("code", "E12,E14"),
        ("Technician", "Ann,Bo"),
        ("Team", "Maintenance,Electrical"),
        ("type", "unplanned,breakdown"),
        ("Machine hours", "100,200"),
        ("status", "resolved,closed"),
    ],
)
def test_a_log_of_one_machine_raises_no_warning(name, values):
    assert totals(read_outages(with_column(name, values))) == (5, 660, 16)


def test_machines_are_named_by_several_columns_and_nameless_rows_are_counted():
    rows = [f"{site},1,{row}" for site in ("north", "south") for row in SIX]
    record = read_outages(log("site,no,start,end", *rows, f"north,,{SIX[0]}"), by=["site", "no"])
    assert (record.machines, totals(record)) == (2, (10, 1320, 32))
    assert "naming no machine (1 of 13): row 14." in repr(record)
    assert read_outages(log("site,no,start,end", *rows), by=False).machines == 1
    with pytest.warns(UserWarning, match=r"by=\['no', 'site'\]"):
        read_outages(log("site,no,start,end", *rows), by="no")


@pytest.mark.parametrize(
    "end",
    [
        "",
        "Ongoing",
        "N/A",
        "-",
        "NULL",
        "9999-12-31",
        "12/31/2999",
        "2050-01-01 00:00",
        "0001-01-01T00:00:00",
        "1970-01-01",
    ],
)
def test_an_outage_with_no_end(end):
    record = read_outages(log("start,end", f"2024-02-01 00:00,{end}", *SIX), **TO_FEBRUARY_11)
    assert (record.downtime, record.repairs.num_censored()) == (258, 1)
    with pytest.warns(UserWarning, match="end is unknown.*row 2"):
        earlier = read_outages(log("start,end", f"2024-01-04 00:00,{end}", *SIX), window=YEAR)
    assert earlier.downtime == 18


def test_a_window_keeps_complete_cycles_and_gives_the_unbiased_mean_life():
    record = read_outages(RECORDS / "quiet_tail.csv", window=YEAR)
    assert (len(record), record.up.sum(), record.down.sum()) == (5, 660, 16)
    assert (len(record.lives), record.lives.num_censored()) == (7, 1)
    assert stats.expon.fit(record.lives, floc=0)[1] == pytest.approx(1461, rel=1e-4)
    assert "mean up 1461" in repr(record)
    assert "left out. Pass window=" in read_outages(RECORDS / "quiet_tail.csv").notes[-1]
    quiet = read_outages(RECORDS / "zero_failures.csv", window=("2023-01-01", "2024-01-01"))
    assert "mean up above 2924" in repr(quiet)


@settings(deadline=None, max_examples=80)
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 30), st.integers(1, 8)), max_size=9))
def test_both_readers_agree_with_counting_hour_by_hour(outages):
    down = np.zeros((3, 40), bool)
    for machine, start, length in outages:
        down[machine, start : start + length] = True
    failures = np.sum(down[:, 10:25] & ~down[:, 9:24])
    expected = failures, np.sum(~down[:, 10:25]), np.sum(down[:, 10:25])
    options = {"by": "m", "window": (10, 25), "fleet": 3, "unit": "h"}
    frame = pd.DataFrame(outages, columns=["m", "start", "hours"])
    record = read_outages(frame, duration="hours", **options)
    polls = pd.DataFrame(
        [(*at, int(x)) for at, x in np.ndenumerate(down)], columns=["m", "time", "state"]
    )
    polled = read_states(polls[::-1], up=0, down=1, **options)
    assert expected == totals(record) and expected == totals(polled)
    assert sorted(zip(record.up, record.down, strict=True)) == sorted(
        zip(polled.up, polled.down, strict=True)
    )


def test_a_window_is_on_the_logs_clock():
    rows = ["start,end", "2024-01-01 00:30+09:00,2024-01-01 02:30+09:00"]
    assert read_outages(log(*rows), window=JANUARY).downtime == 2
    assert read_outages(log(*rows), window=JANUARY, timezone="UTC").downtime == 0
    march = read_outages(log(*rows), window=("2024-03-01", "2024-04-01"), timezone="Europe/Paris")
    assert march.uptime == 31 * 24 - 1


def test_rows_that_are_no_further_outage():
    rows = ["NA,2024-01-05 10:00,", "NA.,2024-01-05 10:00,2024-01-05 11:00", "EU,,"]
    record = read_outages(log("region,start,end", *rows), by="region", window=JANUARY)
    assert (record.machines, totals(record)) == (2, (1, 2 * 744 - 1, 1))


def test_an_end_with_its_date_and_time_apart():
    def read(end):
        rows = log("d1,t1,d2,t2", f"2024-01-31,20:00,{end}")
        return read_outages(rows, ("d1", "t1"), ("d2", "t2"), window=JANUARY)

    assert read(",").downtime == read(",00:00:00").downtime == 4
    for half in ("2024-01-31,", ",21:00"):
        with pytest.raises(ValueError, match="is empty"):
            read(half)


def test_starts_and_durations_may_differ_in_unit():
    rows, options = ["start,length", "45293.5,120"], {"duration": "length", "window": JANUARY}
    assert read_outages(log(*rows), unit="d", duration_unit="min", **options).downtime == 2
    with pytest.raises(ValueError, match="duration_unit="):
        read_outages(log(*rows), unit="h", **options)


def test_survivors_are_not_taken_for_failures_in_silence():
    with pytest.raises(ValueError, match="'20\\+' seems to mark a survivor"):
        read_lives(log("life", "10", "20+"), failed=None)
    with pytest.warns(UserWarning, match='failed="censored"'):
        read_lives(log("life,censored", "-,-", "10,0", "20,1"), failed=None)


def test_spreadsheet_day_numbers():
    rows = ["start;end", "45293;45293,25", "45297,5;45297,625"]
    assert totals(read_outages(log(*rows), window=JANUARY)) == (2, 735, 9)
    assert totals(read_outages(log(*rows), window=JANUARY, unit="d")) == (2, 735, 9)
    with pytest.warns(UserWarning, match="2024-01-02.*hour meter"):
        assert totals(read_outages(log(*rows))) == (1, 102, 3)
    assert totals(read_outages(log("start (h);end (h)", *rows[1:]))) == (1, 4.25, 0.125)


def test_open_files_and_frames_are_read_like_paths(tmp_path):
    path = RECORDS / "open_blank.csv"
    frame = pd.read_csv(path, parse_dates=["start", "end"])
    frame.to_excel(tmp_path / "log.xlsx")
    zoned = frame.apply(lambda column: column.dt.tz_localize("Asia/Tokyo"))
    with path.open() as text, path.open("rb") as raw, (tmp_path / "log.xlsx").open("rb") as book:
        for source in (text, raw, book, pd.read_csv(path), frame.set_index("start"), zoned):
            assert totals(read_outages(source, **TO_FEBRUARY_11)) == (7, 726, 258)
    frame["length"] = frame["end"] - frame["start"]
    assert read_outages(frame, duration="length", **TO_FEBRUARY_11).downtime == 258


@pytest.mark.parametrize(
    ("header", "cell", "hours"),
    [
        ("down", "1h 20m", 4 / 3),
        ("down", "3 days, 6:38", 78 + 38 / 60),
        ("down", "15 hrs, 38 mins", 15 + 38 / 60),
        ("down", "1 hour and 30 seconds", 1 + 1 / 120),
        ("down", "1,5 h", 1.5),
        ("down", "1h30", 1.5),
        ("down", "P1DT30M", 24.5),
        ("down (min)", "90", 1.5),
        ("down [s]", "90", 0.025),
        ("down (mm:ss)", "1:30", 0.025),
        ("down (days)", "2", 48),
    ],
)
def test_durations(header, cell, hours):
    assert read_cycles(log(f"up (h);{header}", f"10;{cell}")).down == pytest.approx([hours])
    outage = log(f"start;{header}", f"2024-01-02 00:00;{cell}")
    assert read_outages(outage, duration="down", window=YEAR).downtime == pytest.approx(hours)


def test_units_of_columns():
    mixed = read_cycles(RECORDS / "mixed_units.csv", "Uptime (h)", "Downtime (min)")
    assert round(mixed.availability, 6) == 0.999031
    assert totals(read_cycles(RECORDS / "durations_words.csv")) == (4, 543, 4.25)
    assert totals(read_cycles(log("up,down", "[days],[min]", "2,30"))) == (1, 48, 0.5)
    assert totals(read_cycles(log("up (min),down (min)", "2,30"))) == (1, 2, 30)
    assert totals(read_cycles(log("up,down (min)", "2,30"), unit="d")) == (1, 48, 0.5)
    with pytest.warns(UserWarning, match="'up' names no unit"):
        read_cycles(log("up,down (min)", "2,30"))
    with pytest.raises(ValueError, match="duration_unit="):
        read_outages(log("start,length", "2024-01-02 00:00,30"), duration="length")


def test_state_changes_in_either_order():
    header, *rows = (RECORDS / "state_changes.csv").read_text().splitlines()
    for ordered in (rows, rows[::-1]):
        assert totals(read_states(log(header, *ordered), state="status")) == (2, 237, 3)
    assert totals(read_states(log(header, *rows), state="status", window=JANUARY)) == (2, 741, 3)


def test_unobserved_time_censors_and_ties_keep_the_files_order():
    rows = [
        "0,up",
        "5,up",
        "10,paused",
        "20,up",
        "30,down",
        "30,up",
        "40,down",
        "42,",
        "50,up",
        "60,up",
    ]
    for ordered in (rows, rows[::-1]):
        record = read_states(log("time,state", *ordered), unit="h")
        assert totals(record) == (2, 40, 2)
        assert (record.lives.num_censored(), record.repairs.num_censored()) == (2, 1)


def test_states_in_the_repeated_hour():
    rows = [
        "time,state",
        *(f"2024-10-27 {row}" for row in ("00:00,up", "02:50,down", "02:10,up", "05:00,up")),
    ]
    assert totals(read_states(log(*rows), timezone="Europe/Berlin")) == (1, 17 / 3, 1 / 3)
    with pytest.warns(UserWarning, match="row 4.*timezone="):
        read_states(log(*rows))


def test_doubtful_states():
    with pytest.raises(ValueError, match="never holds 'up'.*'1', '0'"):
        read_states(log("time,state", "0,1", "5,0"), unit="h")
    with pytest.warns(UserWarning, match="'fault'.*down="):
        read_states(log("time,state", "0,up", "5,fault", "6,up"), unit="h")
    with pytest.warns(UserWarning, match="before a machine's first row"):
        read_states(log("time,state", "3,up", "5,down"), unit="h", window=(0, 10))


def test_censored_lives():
    lives = read_lives(RECORDS / "censored_lives.csv", life="hours")
    assert stats.expon.fit(lives, floc=0)[1] == pytest.approx(4526, rel=1e-4)
    assert stats.weibull_min.fit(lives, floc=0)[::2] == pytest.approx((1.25087, 3309.5), rel=1e-4)


@pytest.mark.parametrize(
    "flags",
    [
        "1 0",
        "1.0 0.0",
        "TRUE FALSE",
        "T F",
        "F S",
        "F C",
        "Y n",
        "Failed Suspended",
        "failure running",
    ],
)
def test_spellings_of_the_flag(flags):
    failed, survived = flags.split()
    lives = read_lives(log("life,failed", f"5,{failed}", f"7,{survived}", f"9,{survived}"))
    assert (len(lives), lives.num_censored()) == (3, 2)


@pytest.mark.parametrize(
    ("name", "failed", "survived"), [("censored", 0, 1), ("status", 2, 1), ("mode", "wear", "")]
)
def test_a_flag_in_doubt_is_refused_until_it_is_named(name, failed, survived):
    rows = [f"life,{name}", f"5,{failed}", f"7,{survived}", f"9,{survived}"]
    with pytest.raises(ValueError, match=f"failed={{'{name}'"):
        read_lives(log(*rows), failed=name)
    assert read_lives(log(*rows), failed={name: failed}).num_censored() == 2


def test_a_row_may_stand_for_many_units():
    rows = ["life,failed,Quantity", "5,F,2", "9,S,30"]
    lives = read_lives(log(*rows), count="quantity")
    assert (len(lives), lives.num_censored()) == (32, 30)
    with pytest.warns(UserWarning, match='count="Quantity"'):
        read_lives(log(*rows))


def test_too_many_rows_are_refused_before_any_is_read():
    for source in (
        io.BytesIO(b"no header\n" * 2_000_002),
        pd.DataFrame({"up": np.ones(2_000_001)}),
    ):
        with pytest.raises(ValueError, match="limit is 2,000,000 rows.*2,000,001"):
            read_cycles(source)


def states(*rows):
    return log("time,state", *(f"2024-01-{row}" for row in rows))


@pytest.mark.parametrize("indexed", [False, True])
def test_a_window_follows_the_clocks_of_a_frames_time_zone(indexed):
    starts = pd.DatetimeIndex(["2024-03-30 00:00"], tz="Europe/Berlin")
    frame = pd.DataFrame({"start": starts, "end": [None]})
    frame = frame.set_index("start") if indexed else frame
    assert totals(read_outages(frame, window=("2024-03-29", "2024-04-01"))) == (1, 24, 47)


@pytest.mark.parametrize(
    ("rows", "doubt"),
    [
        ("01 00:00,up|05 08:00,up|05 08:00,down|06 00:00,up", "one instant.*row 3"),
        ("06 00:00,up|05 08:00,down|05 08:00,up|01 00:00,up", "one instant.*row 4"),
        ("01 00:00,up|05 08:00,up|05 08:00,down", "one instant"),
        ("01 00:00,up|02 00:00,pending|02 00:01,down|02 02:00,up", "no failure: row 4"),
        ("01 00:00,up|02 00:00,stopped|03 00:00,up|04 00:00,down", "'stopped'"),
        ("|".join(f"0{d} 00:0{m},up" for d in (1, 9) for m in range(9)), "gap after: row 10"),
    ],
)
def test_a_state_log_warns_of_steps_that_may_mislead(rows, doubt):
    with pytest.warns(UserWarning, match=doubt):
        read_states(states(*rows.split("|")), window=JANUARY)


def test_a_tie_that_the_next_row_settles_raises_no_warning():
    rows = states("01 00:00,up", "02 00:00,up", "02 00:00,down", "02 01:00,down", "02 02:00,up")
    assert totals(read_states(rows)) == (1, 24, 2)


def test_a_state_log_warns_if_where_drops_the_repairs():
    rows = states("01 00:00,up", "02 00:00,down", "02 02:00,up")
    with pytest.warns(UserWarning, match="no row that is up"):
        read_states(rows, where={"state": "down"}, window=JANUARY)


def test_rows_that_repeat_an_instant_and_a_state_betray_a_fleet():
    rows = [f"{name},2024-01-0{day},up" for day in (1, 2) for name in ("Ada", "Bea")]
    with pytest.warns(UserWarning, match='by="boiler"'):
        read_states(log("boiler,time,state", *rows, "Ada,2024-01-03,down"))


@pytest.mark.parametrize("name", ["EQUNR", "Friendly Name", "Work Center", "cmdb_ci"])
def test_the_names_that_exports_give_to_machines(name):
    with pytest.warns(UserWarning, match=f'by="{name}"'):
        read_outages(with_column(name, "1001,1002"))


@pytest.mark.parametrize(("values", "keep"), [("Fault,PM", "PM".__ne__), ("0,1", bool)])
def test_a_function_in_where_that_keeps_everything_warns(values, keep):
    with pytest.warns(UserWarning, match="as text in lower case"):
        read_outages(with_column("type", values), where={"type": keep})


def test_an_open_end_is_doubted_if_where_hides_a_later_row_of_its_machine():
    def read(pump, day):
        planned = f"{pump},pm,2024-01-{day} 08:00,2024-01-{day} 09:00"
        rows = log("pump,type,start,end", "A,fault,2024-01-10 00:00,", planned)
        return read_outages(rows, by="pump", fleet=2, where={"type": "fault"}, window=JANUARY)

    assert read("B", 20).downtime == read("A", "05").downtime == 22 * 24
    with pytest.warns(UserWarning, match="later row that where= left out: row 2"):
        read("A", 20)


def test_an_outage_within_one_date_warns_that_it_has_no_length():
    rows = log("start,end", "2024-01-02,2024-01-02", "2024-01-05,2024-01-07")
    with pytest.warns(UserWarning, match="no length.*: row 2\\."):
        read_outages(rows, window=JANUARY)


def test_a_window_that_stops_short_of_a_row_on_a_months_last_day_warns():
    rows = log("start,end", "2024-01-31 10:00,2024-01-31 12:00")
    with pytest.warns(UserWarning, match="name the next day"):
        read_outages(rows, window=("2024-01-01", "2024-01-31"))


@pytest.mark.parametrize(
    ("title", "cell", "hours"),
    [
        ("down", "1.02:30:00", 26.5),
        ("down (min:sec)", "30:00", 0.5),
        ("down (m:s)", "30:00", 0.5),
        ("down (h:m:s)", "2:30:00", 2.5),
    ],
)
def test_clock_durations_follow_their_header(title, cell, hours):
    assert read_cycles(log(f"up (h),{title}", f"9,{cell}"), down=title).downtime == hours


def test_a_clock_duration_that_starts_with_days_is_not_read_as_hours():
    with pytest.raises(ValueError, match="starts with days"):
        read_cycles(log("up,down (dd:hh:mm)", "9,01:02:00"), down="down (dd:hh:mm)")


def test_lives_warn_of_a_missing_flag_and_of_failures_between_inspections():
    assert read_lives(log("life,x", "1,x", "2,"), failed={"x": "x"}).num_censored() == 1
    with pytest.warns(UserWarning, match="no flag.*row 3"):
        read_lives(log("life,status", "1,2", "2,", "3,1"), failed={"status": 2})
    with pytest.warns(UserWarning, match="interval_censored"):
        read_lives(log("Last Inspected,life,failed", "50,100,F", "0,300,S"))


@pytest.mark.parametrize(
    ("values", "wanted"),
    [
        ("0,1", np.False_),
        (",pm", np.nan),
        (",pm,fault,pm", ["fault", pd.NA]),
        ("007,8,10,8", [7, 10]),
        ("1.000,0.000", 1),
    ],
)
def test_where_matches_a_value_however_it_is_spelled(values, wanted):
    assert read_outages(with_column("x", values), where={"x": wanted}, window=YEAR).failures == 3


def test_where_warns_of_blanks_that_may_mean_no():
    def read(wanted):
        return read_outages(with_column("x", "no,,yes"), where={"x": wanted}, window=YEAR)

    assert read([False, None]).failures == 4
    with pytest.warns(UserWarning, match="add None"):
        read(False)


@pytest.mark.parametrize("where", [{"pump": "B", "type": "fault"}, {"type": "fault", "pump": "B"}])
def test_conditions_that_no_row_meets_together_give_no_failures(where):
    rows = log("start,end,pump,type", f"{SIX[0]},A,fault", f"{SIX[1]},B,planned")
    assert totals(read_outages(rows, where=where, window=JANUARY)) == (0, 744, 0)


@pytest.mark.parametrize(
    ("rows", "doubt"),
    [
        (("2024-01-02,1", "2024-01-02,2"), "were merged: row 3"),
        (("2024-01-02,0", "2024-01-03,2"), "no length.*row 2"),
        (("2024-01-02 08:00,1", "2024-01-03 08:00,8761"), "a year or more.*row 3"),
    ],
)
def test_lengths_that_may_mislead_warn(rows, doubt):
    with pytest.warns(UserWarning, match=doubt):
        read_outages(log("start,hours", *rows), duration="hours", window=JANUARY)


def test_states_within_one_date_warn_that_they_have_no_length():
    with pytest.warns(UserWarning, match="no length: row 3"):
        read_states(states("01,up", "02,down", "02,up"))


def test_a_header_that_says_utc_outranks_the_time_zone_of_the_window():
    rows = log("Start (UTC),End (UTC)", "2024-01-01 01:00,2024-01-01 07:00")
    assert totals(read_outages(rows, window=JANUARY, timezone="America/New_York")) == (0, 742, 2)


@pytest.mark.parametrize("names", ["P1,P-01", "api,web,api; web"])
def test_a_second_spelling_or_a_list_of_machines_warns(names):
    with pytest.warns(UserWarning, match="Give each machine one name"):
        read_outages(with_column("asset", names), by="asset", window=YEAR)


@pytest.mark.parametrize("name", ["Passed", "Success", "In use", "not_failed", "Operational"])
def test_a_flag_whose_header_asks_if_the_unit_survived_is_not_read_as_failed(name):
    with pytest.raises(ValueError, match="name those that mark a failure"):
        read_lives(log(f"life,{name}", "100,yes", "200,no"), failed=name)


def test_choosing_one_failure_mode_with_where_warns_of_the_lost_survivors():
    rows = ("life,failed,mode", "100,1,seal", "200,1,motor", "1000,0,")
    with pytest.warns(UserWarning, match="failed={'mode': 'seal'}"):
        read_lives(log(*rows), where={"mode": "seal"})
    assert read_lives(log(*rows), failed={"mode": "seal"}).num_censored() == 2
