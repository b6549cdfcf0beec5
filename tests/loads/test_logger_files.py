"""Loggers' files as they come. Each holds the same three days."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from duramen import DuramenWarning, InputError, io

pytestmark = pytest.mark.filterwarnings("error::duramen.DuramenWarning")

STRESS = [round(8 + 4 * np.sin(i / 4), 2) for i in range(72)]
START = datetime(2020, 1, 14)


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, encoding="utf-8", **options):
        (tmp_path / "log.dat").write_text(text, encoding=encoding)
        return io.read_history(tmp_path / "log.dat", **options)

    return write_and_read


def log(header, row, order=range(72), start=START, zone=None):
    times = [start + timedelta(hours=i) for i in range(72)]
    times = [t.astimezone(ZoneInfo(zone)) for t in times] if zone else times
    return "\n".join([header, *(row.format(t=times[i], x=STRESS[i], i=i) for i in order), ""])


def is_the_log(history):
    return np.allclose(history.time, range(72)) and history.stress.tolist() == STRESS


TOA5 = (
    '"TOA5","Barn","CR1000","1001","CR1000.Std.32","CPU:barn.CR1","4711","Hourly"\n'
    '"TIMESTAMP","RECORD","T_Avg","Gauge_Avg"\n"TS","RN","°C","MPa"\n"","","Avg","Avg"'
)
HOBO = (
    '"Plot Title: 123"\n"#","Date Time, GMT-05:00","Stress, MPa (LGR S/N: 1, SEN S/N: 2, LBL: a)",'
    '"Coupler Detached (LGR S/N: 1)"\n0,01/13/2020 11:58:03 PM,,Logged'
)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (TOA5, '"{t}",{i},-3.5,{x}'),
        (TOA5.replace("\n", "\n\n").replace('"', ""), "{t},{i},-3.5,{x}"),
        (TOA5.partition("\n")[2], '"{t}",{i},-3.5,{x}'),
        (HOBO, "{i},{t:%m/%d/%Y %I:%M:%S %p},{x},"),
        ("date,hour,stress", "{t:%F},{t.hour},{x}"),
        ("Datum;Stunde;stress", "{t:%d.%m.%Y};{t:%H};{x}"),
        ("date,time,stress", "{t:%F},{t:%H%M},{x}"),
        ("Date,Time,stress", "{t:%F},{t:%I:%M:%S %p},{x}"),
        ("date,klokka,stress", "{t:%F},{t:%H:%M},{x}"),
        ("year,month,day,hour,minute,stress", "{t:%Y,%m,%d,%H,%M},{x}"),
        ("time,stress", "{t:%Y%m%dT%H%M%S}Z,{x}"),
        ("time,stress", "{t} CET,{x}"),
    ],
)
@pytest.mark.parametrize("order", [range(72), range(71, -1, -1)], ids=["", "newest first"])
def test_every_form_gives_the_same_history_and_no_warning(read, header, row, order):
    assert is_the_log(read(log(header, row, order)))


def test_a_loggers_rows_keep_their_numbers_in_any_encoding(read):
    text = log(TOA5, '"{t}",{i},-3.5,{x}').replace(f",{STRESS[2]}\n", ',"NAN"\n', 1)
    with pytest.raises(InputError, match=r"row 7, column 'Gauge_Avg \(MPa\)'.*--missing 'NAN'"):
        read(text, "utf-16")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date,stress", "{t:%F},{x}"),
        ("day,stress", "{t.day},{x}"),
        ("date,k,stress", "{t:%F},{t.hour},{x}"),
        ("date,since (h),stress", "{t:%F},{i},{x}"),
    ],
)
def test_rows_that_share_an_instant_are_put_to_the_user_whose_answer_is_right(read, header, row):
    with pytest.raises(InputError, match="rows share one time") as error:
        read(log(header, row))
    role, name = re.search(r'--column (\w+)=("[^"]*"|\w+)', str(error.value)).groups()
    history = read(log(header, row), columns={role: name.strip('"')})
    assert history.time[-72:] - history.time[-72] == pytest.approx(range(72))
    assert history.stress[-72:].tolist() == STRESS


def test_a_spoilt_hour_is_named(read):
    with pytest.raises(InputError, match="row 7, column 'hour': the value is missing"):
        read(log("date,hour,stress", "{t:%F},{t.hour},{x}").replace("14,5,", "14,,"))


def test_a_cut_log_that_starts_and_ends_at_noon_keeps_its_pace(read):
    text = log("date,stress", "{t:%F},{x}", start=START + timedelta(hours=12))
    assert is_the_log(read(text, columns={"hour": "none"}))


@pytest.mark.parametrize("column", ["date", "hour"])
def test_naming_either_the_date_or_the_hour_takes_both(read, column):
    text = log("date,hour,stress", "{t:%F},{t.hour},{x}")
    assert is_the_log(read(text, columns={"time": column}))


def test_jumps_are_no_cut_times_but_a_peak_within_one_is_named(read):
    days = np.datetime64("2020-01-01") + np.arange(31)
    holds = "".join(f"{days[i]},{x}\n{days[i + 1]},{x}\n" for i, x in enumerate(STRESS[:30]))
    assert read("date,stress\n" + holds).duration == 720
    assert read("time,stress\n" + "".join(f"{t},20\n{t},5\n" for t in range(20))).duration == 19
    with pytest.warns(DuramenWarning, match="read as a jump; if the time of day was cut off"):
        read("date,stress\n" + "".join(f"{day},20\n{day},5\n" for day in days))
    with pytest.warns(DuramenWarning, match="row 3: .* peak of 30 MPa lasts no time"):
        read("time,stress\n0,5\n9,5\n9,30\n9,5\n20,5\n")


def test_several_gauges_are_not_mixed(read):
    with pytest.raises(InputError, match="differ in column 'gauge'; if it names gauges"):
        read(log("time,gauge,stress", "{t},a,{x}\n{t},b,1{x}"), columns={"hour": "none"})
    with pytest.warns(DuramenWarning, match="column 'gauge' is not used.* one gauge"):
        read(log("time,gauge,stress", "{t},a,{x}\n{t:%F %H}:30:00,b,2{i}"))


def test_dated_rows_are_sorted_and_overlapping_downloads_joined(read):
    with pytest.warns(DuramenWarning, match="row 44.* sorted"):
        assert is_the_log(read(log("time,stress", "{t},{x}", [*range(30, 72), *range(40)])))
    with pytest.raises(InputError, match="cannot be sorted"):
        read(log("time,stress", "{t:%F %I:%M},{x}"))  # a clock of twelve hours


@pytest.mark.parametrize(
    ("start", "hint"), [(datetime(2020, 3, 28), "skips"), (datetime(2020, 10, 24), "repeats")]
)
def test_daylight_saving_gets_a_hint_whose_advice_is_right(read, start, hint):
    where = {"start": start.replace(tzinfo=UTC), "zone": "Europe/Oslo"}
    with pytest.warns(DuramenWarning, match=f"{hint} an hour.* daylight saving.* offsets"):
        read(log("time,stress", "{t:%F %T},{x}", **where))
    for form in ("{t},{x}", "{t:%F %T %Z},{x}"):
        assert is_the_log(read(log("time,stress", form, **where)))


def test_local_time_that_goes_back_is_not_sorted(read):
    clock = ["00:40", "01:10", "01:40", "01:15", "01:45", "02:15"]
    with pytest.raises(InputError, match=r"row 5.* daylight saving ends"):
        read("time,stress\n" + "".join(f"2020-11-01 {x},5\n" for x in clock))


@pytest.mark.parametrize("form", ["%Y-%m", "%b %Y", "%m/%Y", "%Y %B"])
def test_months_count_from_their_first_days(read, form):
    rows = "".join(f"{datetime(2020, month, 1):{form}},5.5\n" for month in (1, 2, 3))
    assert read("date,stress\n" + rows).time.tolist() == [0, 31 * 24, 60 * 24]


@pytest.mark.parametrize("form", ["%b-%y", "%F %T Europe/Oslo", "%F %H:%M IST", "%G-W%V"])
def test_other_dates_are_refused_as_dates(read, form):
    rows = "".join(f"{datetime(2020, month, 1):{form}},5.5\n" for month in (1, 2, 3))
    with pytest.raises(InputError, match=r"row 2.* is not a date that can be read; write dates"):
        read("time,stress\n" + rows)


def test_flagged_readings_are_named_and_can_be_left_out(read):
    text = log("time,stress,q", "{t},{x},") + "2020-01-17 00:00:00,55,E\n"
    with pytest.warns(DuramenWarning, match="column 'q' is not used.*--column quality=q "):
        read(text)
    assert is_the_log(read(text, columns={"quality": "q"}))
