"""Files as people save them are read rightly, or refused with the row and the way out."""

from datetime import date, datetime, time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

from relnb.logs import read_cycles, read_outages

NOT_NUMBERS = ("nan", "inf", "10²", "3 km", "20m 1h", "1h 2 3", "1 20m")
# Two outages that make one cycle of 340 hours up and 1.5 down.
MOMENTS = [datetime(2024, 3, *parts) for parts in ((1, 8), (1, 10), (15, 14), (15, 15, 30))]


@pytest.fixture
def saved(tmp_path):
    """Save text as a file."""

    def save(text, encoding="utf-8"):
        (tmp_path / "log.csv").write_bytes(text.encode(encoding))
        return tmp_path / "log.csv"

    return save


@pytest.fixture
def workbook(tmp_path):
    """Save lists of rows as the sheets S0, S1 and so on."""

    def save(*sheets, formats=None):
        book = openpyxl.Workbook()
        for number, rows in enumerate(sheets):
            sheet = book.create_sheet(f"S{number}")
            for row in rows:
                sheet.append(row)
            for cell, pattern in (formats or {}).items():
                sheet[cell].number_format = pattern
        book.save(tmp_path / "log.xlsx")
        return tmp_path / "log.xlsx"

    return save


def pairs(cycles):
    return np.column_stack([cycles.up, cycles.down]).round(6).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "up,down\n1200,2.5\n800,3",
        "up,down\r\n1200,2.5\r\n\r\n,\r\n \r\n800,3\r\n",
        "up,down\r1200,2.5\r800,3\r",
        " UP , Down \n 1200 , 2.5 \n800,3",
        "down|id|up\n2.5|a|1200\n3|b|800",
        "up\tdown\n1,2e3\t2,5\n800\t3",
        "sep=;\nup;down\n1.200;2,5\n800;3",
        "up;down\n1\u202f200,0;2,5\n800;3",
        "up;down\n1'200;2.5\n800;3",
        'up,down\n"1,200",2.5\n800,3',
        'up,down\n"1200","2,5"\n800,3',
        "up,down,\n1200,2.5,\n800,3,",
        "up,down\n1200,2.5,\n800,3,,",
        ",up,down\n0,1200,2.5\n1,800,3",
        'up,down,notes\n1200,2.5,5" pipe\n800,3,"big" leak',
        "up,down\n1200:00,2:30\n800:00:00,3:00",
    ],
)
def test_layouts_and_number_styles(saved, text):
    assert pairs(read_cycles(saved(text))) == [[1200, 2.5], [800, 3]]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Pump 7, 2024\n\nup,down\n1200,2\n800,3", "title above the header: row 1"),
        ("up,down\n1200,2\nUp,Down\n800,3", "repeat of the header: row 3"),
        ("up,down\n1200,2\n# new seal\n800,3", "comment: row 3"),
        ("id,up,down\na,1200,2\nSubtotal,1200,2\nb,800,3", "subtotal: row 3"),
        ("id,up,down\na,1200,2\nb,800,3\nTotal,2000,5\nMax,1200,3", "footer: rows 4, 5"),
        ("up,down\n1200,2\n800,3\n\nExported 2024-03-01 10:00,", "footer: row 5"),
        ("up,down,notes\n1200,2,2 seals, worn\n800,3,", "last column: row 2"),
        ("up,down\n1200,2\n800,3,new seal", "last column: row 3"),
        ("up,down,notes\n1200,2,seal\n800,3", "fewer fields than the header: row 3"),
        ('up,down,notes\n1200,2,"a\nb"\n800,3,', "quoted cell that starts above: row 3"),
        ('up,down\n"1,200",2\n800,3', "'1,200' was read as 1200; decimal="),
    ],
)
def test_what_is_set_aside_or_inferred_is_said(saved, text, note):
    cycles = read_cycles(saved(text))
    assert pairs(cycles) == [[1200, 2], [800, 3]]
    assert note in repr(cycles)


@pytest.mark.parametrize(
    ("encoding", "up", "down"),
    [
        *((name, "Durée", "Arrêt") for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *((name, "Durée", "Arrêt") for name in ("cp1252", "cp850", "mac-roman")),
        ("cp1251", "Работа", "Простой"),
        ("cp932", "稼働", "停止"),
    ],
)
def test_encodings(saved, encoding, up, down):
    path = saved(f"{up}\t{down}\r\n1,5\t2\r\n", encoding)
    assert pairs(read_cycles(path, up.upper(), down.lower())) == [[1.5, 2]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("up,down\n", "no data below the header in row 1"),
        ("Durée;down\n1,5;2", r"called 'up'.*\['Durée', 'down'\]: choose with up="),
        ("Durée;Arrêt\n1,5;2", r"\['Durée', 'Arrêt'\]"),
        ("up,down,up\n1,2,3", "columns 1 and 3"),
        ("Title\n\nup,down\n1,2\n\n3,", "row 6, column 'down': '' is empty"),
        ("up,down\n1,2\n\n3", "row 4, column 'down': '' is empty"),
        ('up,down,notes\n1,2,"a\nb"\n,4,c', "row 4, column 'up'"),
        ("up,down\n1,2\n3,-4", "row 3, column 'down': '-4' is negative"),
        *((f"up,down\n1,2\n{c},{c}", "row 3.* not a number") for c in ("#N/A", "#REF!", "####")),
        ("up,down,unit\n1,2,h\n3,40,min", "'unit' gives the rows different units"),
        ("up,down (min)\n1,2:30", "may be minutes:seconds"),
        *((f"up,down\n{cell},2", "row 2.* not a number") for cell in NOT_NUMBERS),
        ("up;down\n1.200;2\n800;3", "row 2.* ambiguous.*decimal="),
        ('up,down\n"1,200",2\n"3,125",3', "row 2.* ambiguous.*decimal="),
        ("up;down\n1.5;2.5\n1,5;3", "row 3.* another decimal mark"),
        ("up,down\n1,1:30\n2,45", "row 3.* plain number among hours:minutes"),
        ("up,down\n1,200,2\n800,3", "row 2 has 3 fields"),
        ("up,down,notes\n1,200,2,seal\n800,3,", "row 2 has 4 fields"),
        ("up,down,notes\n1,200,,seal\n800,3,", "row 2 has 4 fields"),
        ("up,down,notes\n1,200,2,\n800,3,\n5,6,", "row 2 has 4 fields"),
        ('up,down,notes\n1,2,"leak\n3,4,a\n5,6,"b"', "quotation mark opens in row 2"),
    ],
)
def test_doubtful_cycles_are_refused(saved, text, message):
    with pytest.raises(ValueError, match=message):
        read_cycles(saved(text))


def test_decimal_settles_the_mark(saved):
    path = saved("up;down\n1.200;2")
    assert [read_cycles(path, decimal=mark).up[0] for mark in ".,"] == [1.2, 1200]
    with pytest.raises(ValueError, match="row 2.* does not fit decimal=','"):
        read_cycles(saved("up;down\n1.5;2"), decimal=",")


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%d %H:%M (UTC)",
        "%Y-%m-%d %H%M",
        "%Y-%m-%d_%H-%M-%S",
        "%Y%m%dT%H%M%SZ",
        "%Y年%m月%d日 %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d/%m/%y %H:%M",
        "%d-%m-%y %H:%M",
        "%d/%m/%Y %Hh%M",
        "%d.%m.%Y %H.%M",
        "%d. März %Y %H:%M Uhr",
        "%H:%M %d/%m/%Y",
        "%d-%b-%y %I.%M.%S.%f %p",
        "%d/%b/%Y:%H:%M:%S +0000",
        "%A, %B %d, %Y at %I:%M%p",
        "%b %d, %Y @ %H:%M:%S.000",
        "%a %b %d %H:%M:%S UTC %Y",
        "%a, %d %b %Y %H:%M:%S -0500",
        "%a %b %d %Y %H:%M:%S GMT+0100 (Central European Standard Time)",
    ],
)
def test_date_spellings(saved, spelling):
    text = "Start;End\n{};{}\n{};{}".format(*(moment.strftime(spelling) for moment in MOMENTS))
    assert pairs(read_outages(saved(text))) == [[340, 1.5]]


@pytest.mark.parametrize(
    ("end", "start", "options", "hours"),
    [
        ("3/14/2024 12:00 AM", "3/14/2024 12:30 pm", {}, 12.5),
        ("2024-03-14 24:00", "2024-03-15 1 a.m.", {}, 1),
        ("2024-03-30 10:00+01:00", "2024-03-31 10:00+02:00", {}, 23),
        ("2024-03-30 10:00+0530", "2024-03-30 10:00Z", {}, 5.5),
        ("2024-03-30 10:00 UTC+1:30", "2024-03-30 10:00 GMT-3", {}, 4.5),
        ("2024-03-09 10:00 CST", "2024-03-10 10:00 CDT", {}, 23),
        ("2024-03-30 10:00", "2024-03-31 10:00", {}, 24),
        ("2024-03-30 10:00", "2024-03-31 10:00", {"timezone": "Europe/Paris"}, 23),
        ("2024-10-26 10:00 Europe/Paris", "2024-10-27 10:00 Europe/Paris", {}, 25),
        ("01/02/2024", "01/03/2024", {"dayfirst": True}, 29 * 24),
        ("01/02/2024", "01/03/2024", {"dayfirst": False}, 24),
        ("1709280000", "1709287200", {"unit": "s"}, 2),
    ],
)
def test_clocks_and_zones(saved, end, start, options, hours):
    path = saved(f"start,end\n{end},{end}\n{start},{start}")
    assert pairs(read_outages(path, **options)) == [[hours, 0]]


def test_outages_are_sorted_and_merged(saved):
    cycles = read_outages(saved("start,end\n40,41\n10,14\n0,15\n20,22\n21,25\n25,26"), unit="h")
    assert pairs(cycles) == [[5, 6], [14, 1]]
    assert "overlaps or touches: rows 3, 6, 7" in cycles.notes[0]
    assert "(rows 3, 4, 15 h) has no known up-time and was set aside" in cycles.notes[1]


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("2024-03-01,2024-03-02", {}, "too few data"),
        ("2024-03-01,2024-03-02\n2024-03-05,2024-03-04", {}, "row 3.* before its start"),
        ("2024-03-01,2024-03-02\n\n,Tue Mar 5 2024", {}, "row 4, column 'start': '' is empty"),
        ("1900-01-01,2024-03-01", {}, "row 2, column 'start'.* placeholder"),
        ("2024-02-30,2024-03-01", {}, "row 2.* not a full date"),
        ("Mar 1 08:00,Mar 1 09:00", {}, "row 2.* not a full date"),
        ("452.5,452.75", {}, "row 2.* unit="),
        ("2024-03-01 25:00,2024-03-03", {}, "row 2.* no such time"),
        ("01/02/2024,03/02/2024", {}, "row 2.* ambiguous.*dayfirst="),
        ("13/02/2024,13/02/2024\n02/14/2024,02/14/2024", {}, "row 3.* Use one order"),
        ("13/02/2024,14/02/2024", {"dayfirst": False}, "row 2.* does not fit dayfirst"),
        *((f"24{m}03{m}01,24{m}03{m}15", {}, "start or end with the year") for m in "-/."),
        ("2024-03-01 08:00Z,2024-03-01 09:00", {}, "row 2.* no time zone.*timezone="),
        ("2024-03-01 08:00 IST,2024-03-01 09:00Z", {}, "row 2.* ambiguous zone"),
        ("2024-03-01 08:00+25:00,2024-03-01 09:00Z", {}, "row 2.* ambiguous zone"),
        ("2024-03-01,2024-03-02", {"timezone": "Paris"}, "not 'Paris'"),
        ("1,2", {"unit": "weeks"}, "not 'weeks'"),
        ("1,2", {"end": "start"}, "different columns"),
    ],
)
def test_doubtful_outages_are_refused(saved, rows, options, message):
    with pytest.raises(ValueError, match=message):
        read_outages(saved(f"start,end\n{rows}"), **options)


def test_date_and_time_in_separate_columns(saved, workbook):
    rows = [["Day", "From", "To"]]
    rows += [[a.date(), a.time(), b.time()] for a, b in (MOMENTS[:2], MOMENTS[2:])]
    text = "\n".join(",".join(map(str, row)) for row in rows)
    for path in (saved(text), workbook(rows)):
        assert pairs(read_outages(path, ("day", "from"), ("day", "to"))) == [[340, 1.5]]
    with pytest.raises(ValueError, match=r"row 4, column 'day \+ from': '' is empty"):
        read_outages(saved(text + "\n2024-03-20,,10:00"), ("day", "from"), ("day", "to"))


def test_a_date_without_a_time_is_noted(saved):
    text = "start,end\n2024-03-01 08:00,2024-03-01 10:00\n2024-03-02,2024-03-02 01:00"
    assert "read as midnight: row 3." in read_outages(saved(text)).notes[0]


def test_workbook_dates(workbook):
    rows = [[], ["Pump 7"], [None, "Start", "End"], [None, *MOMENTS[:2]], [], [None, *MOMENTS[2:]]]
    assert pairs(read_outages(workbook([["Cover"]], rows))) == [[340, 1.5]]
    rows = [["start", "end"], [20240301, date(2024, 3, 2)], ["5 Mar 2024", 20240306]]
    assert pairs(read_outages(workbook(rows))) == [[72, 24]]


def test_workbook_durations(workbook):
    rows = [["up", "down", "sum"], [timedelta(hours=100), time(1, 30), "=A2+B2"], [70.5, 1.25]]
    path = workbook(rows, formats={"A3": "h:mm", "B3": "h:mm"})
    assert pairs(read_cycles(path)) == [[100, 1.5], [1692, 30]]


@pytest.mark.parametrize(
    ("cell", "message"), [("#N/A", "not a number"), (True, "not a number"), ("=1+1", "formula")]
)
def test_workbook_cells_without_a_value_are_refused(workbook, cell, message):
    with pytest.raises(ValueError, match=f"row 5, column 'up'.*{message}"):
        read_cycles(workbook([[], ["up", "down"], [1, 2], [], [cell, cell]]))


def test_dates_that_a_spreadsheet_half_converted_are_refused(workbook):
    swapped = datetime(2024, 1, 3, 8)
    rows = [["start", "end"], [swapped, swapped], ["15/03/2024 14:00", "15/03/2024 15:30"]]
    with pytest.raises(ValueError, match="row 2.* swapped"):
        read_outages(workbook(rows))


def test_choice_of_sheet(workbook):
    path = workbook([["up", "down"], [1, 2]], [["up", "down"], [3, 4]])
    assert pairs(read_cycles(path, sheet="s1")) == pairs(read_cycles(path, sheet=2)) == [[3, 4]]
    with pytest.raises(ValueError, match="choose one with sheet="):
        read_cycles(path)
    with pytest.raises(ValueError, match="no sheet 'May'"):
        read_cycles(path, sheet="May")


def test_long_log(saved):
    starts = pd.date_range("2000-01-01", periods=100_000, freq="2h")[::-1]
    text = pd.DataFrame({"start": starts, "end": starts + timedelta(minutes=30)}).to_csv()
    assert pairs(read_outages(saved(text))) == [[1.5, 0.5]] * 99_999
