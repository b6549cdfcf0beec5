"""Stations' records as they come. Each has the same snow, so each must give the same load."""

import re
import shlex
import warnings
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from duramen import DuramenWarning, InputError, io, loads
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

pytestmark = pytest.mark.filterwarnings("error::duramen.DuramenWarning")


def weather(years=7):
    """Return the days, what fell on each, and what lay."""
    rng = np.random.default_rng(3)
    days = np.arange(np.datetime64("2000-10-01"), np.datetime64(f"{2000 + years}-10-01"))
    season = np.arange(days.size) % 365.25
    cold = (season > 45) & (season < 170)
    fall = np.round(cold * (rng.random(days.size) < 0.3) * rng.exponential(9, days.size))
    ground = np.zeros(days.size)
    for i in range(1, days.size):
        ground[i] = max(ground[i - 1] + fall[i] - (1 if cold[i] else 9), 0)
    return days, fall.astype(int), ground.astype(int)


DAYS, FALL, GROUND = weather()
MONTH = DAYS.astype("M8[M]").astype(int) % 12 + 1
WINTER = (DAYS.astype("M8[M]").astype(int) - 9) // 12 + 1970
MAXIMA = tuple(GROUND[year == WINTER].max() for year in range(2000, 2007))
ROWS = list(zip(DAYS.tolist(), FALL.tolist(), GROUND.tolist(), strict=True))
FAULT = 500  # a day of deep snow


@pytest.fixture(autouse=True)
def few_winters_are_enough(monkeypatch):
    monkeypatch.setattr("duramen.loads.record.FEW_WINTERS", 5)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("snow") / "station.txt"

    def read(text, **options):
        path.write_text(text, encoding="utf-8")
        return io.read_snow(path, **options)

    return read


def table(header, row, rows=ROWS):
    lines = [row.format(d=d, fall=fall, x=x, i=i) for i, (d, fall, x) in enumerate(rows)]
    return "\n".join([header, *lines, ""]).lstrip("\n")


def with_values(values):
    return table("date,swe", "{d},{x}", list(zip(DAYS, FALL, values, strict=True)))


def advice(message):
    """Return the first flag that a message advises, as options of the reader."""
    flag, value = shlex.split(re.search(r'--\w+ (\w+=".*?"|[^\s,;]+)', str(message))[0])
    return {"columns": dict([value.split("=")])} if flag == "--column" else {flag[2:]: value}


def dly(elements):
    months, lines = DAYS.astype("M8[M]"), []
    for month in np.unique(months):
        for name, values in elements.items():
            fields = [f"{x:5} {'G' if x == 900 else ' '}7" for x in values[months == month]]
            head = f"ZZC00000001{month.item():%Y%m}{name}"
            lines.append(head + "".join(fields) + "-9999   " * (31 - len(fields)))
    return "\n".join(line.rstrip() for line in lines)


SPOILT = np.where(np.arange(DAYS.size) == FAULT, 900, GROUND)
SPOILT_ROWS = list(zip(DAYS.tolist(), np.where(SPOILT == 900, "G", ""), SPOILT, strict=True))
WATER = {
    "wide": table("STATION,DATE,PRCP,SNOW,SNWD,WESD", "Z1,{d},{fall},{fall}0,{x}0,{x}"),
    "attributes": table("DATE,WESD,WESD_ATTRIBUTES", '{d},{x},",{fall},7"', SPOILT_ROWS),
    "long": table(
        "ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG",
        "Z1,{d:%Y%m%d},TMAX,-{i},,,7\nZ1,{d:%Y%m%d},WESD,{x},,{fall},7",
        SPOILT_ROWS,
    ),
    "long, with no header": table(
        "", "Z1,{d:%Y%m%d},SNOW,1,,,7,0700\nZ1,{d:%Y%m%d},WESD,{x},,{fall},7,", SPOILT_ROWS
    ),
    "dly": dly({"SNOW": FALL, "WESD": SPOILT}),
    "German": table("MESS_DATUM;QN_6;NSH_TAG;WASH_TAG;eor", "{d:%Y%m%d};  3;{fall};  {x};eor"),
    "newest first": table("date,swe", "{d},{x}", ROWS[::-1]),
    "in parts": table("Jahr;Monat;Tag;swe", "{d.year};{d.month};{d.day};{x}"),
    "twice a day": table("time,swe", "{d} 06:00,{x}\n{d} 18:00,{x}"),
    "date and hour": table("date,hour,swe", "{d},6,{x}\n{d},18,{x}"),
    "a rainy name": table("Date,Rainy Pass (711) Snow Water Equivalent (in)", "{d},{x}"),
    "beside new snow": table("date,new snow water equivalent,swe", "{d},{fall},{x}"),
    "beside a spoilt depth": table("date,swe,snow depth", "{d},{x},ca. {x}"),
    "unnamed": table("", "{d},{x}"),
    "summers blank": with_values(np.where((MONTH > 5) & (MONTH < 11), "", GROUND.astype(str))),
    "summers absent": table("date,swe", "{d},{x}", [r for r in ROWS if not 5 < r[0].month < 11]),
    "summers marked": with_values(np.where((MONTH > 5) & (MONTH < 11), -9999, GROUND)),
    "only while it lies": table("date,swe", "{d},{x}", [row for row in ROWS if row[2]]),
    "weather codes": table(
        "DATE,WESD,WT01", "{d},{x},{fall}", [(d, "1" if f > 8 else "", x) for d, f, x in ROWS]
    ),
}
DEPTH = {
    "beside the fall": table("DATE,SNOW,SNWD", "{d},{fall},{x}"),
    "beside a fall that only the data show": table("date,snow,snow depth", "{d},{fall},{x}"),
    "beside sparse water": table(
        "DATE,WESD,SNWD", "{d},{fall},{x}", [(d, x if d.day == 1 else "", x) for d, _, x in ROWS]
    ),
    "German": table("STATIONS_ID;MESS_DATUM; RSK;SHK_TAG;eor", "1;{d:%Y%m%d};{fall}.0;{x};eor"),
    "Norwegian": table("Navn;Tid(norsk normaltid);Snødybde;Nedbør", "A;{d:%d.%m.%Y};{x};{fall},5"),
}


@pytest.mark.parametrize("form", WATER)
def test_every_form_gives_the_same_winters_and_no_warning(read, form):
    site = read(WATER[form])
    assert (site.maxima, site.dropped) == (MAXIMA, ())


@pytest.mark.parametrize("form", DEPTH)
def test_a_depth_is_taken_with_a_warning(read, form):
    with pytest.warns(DuramenWarning, match="is a depth") as caught:
        site = read(DEPTH[form])
    assert site.maxima == MAXIMA and site.warnings == (str(caught[0].message),)


@pytest.mark.parametrize("zone", ["Europe/Oslo", "Europe/London", "America/Denver"])
@pytest.mark.parametrize("in_utc", [False, True])
def test_a_day_is_the_stations_own(read, zone, in_utc):
    moments = [datetime(*day.timetuple()[:3], tzinfo=ZoneInfo(zone)) for day in DAYS.tolist()]
    cells = [(x.astimezone(ZoneInfo("UTC")) if in_utc else x).isoformat() for x in moments]
    site = read(table("time,swe", "{d},{x}", list(zip(cells, FALL, GROUND, strict=True))))
    assert (site.maxima, site.dropped) == (MAXIMA, ())


@settings(derandomize=True, deadline=None, max_examples=5)
@given(st.integers(0, 2**32))
def test_the_order_of_the_rows_changes_nothing(read, seed):
    rows = [ROWS[i] for i in np.random.default_rng(seed).permutation(len(ROWS))]
    assert read(table("date,swe", "{d},{x}", rows)).maxima == MAXIMA


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("DATE,SNOW", "{d},{fall}"), {}),
        (table("date,swe", "{d},{fall}"), {}),
        (table("", "{d},{fall}"), {}),
        (table("date,Precipitation (mm)", "{d},{fall}"), {"columns": {"snow": "2"}}),
        (table("ID,DATE,ELEMENT,VALUE", "Z1,{d},PRCP,{fall}\nZ1,{d},SNOW,{fall}"), {}),
        (
            with_values(
                [FALL[: i + 1][WINTER[: i + 1] == y].sum() + 1 for i, y in enumerate(WINTER)]
            ),
            {},
        ),
    ],
    ids=range(6),
)
def test_what_fell_is_never_taken_for_what_lies(read, text, options):
    with pytest.raises(InputError, match=r"snow on the ground.* water equivalent or depth"):
        read(text, **options)


def marked(mark, winters):
    return np.where(
        np.isin(WINTER, winters) & (MONTH == 12) & (DAYS.astype(int) % 31 < 2), mark, GROUND
    )


@pytest.mark.parametrize(
    "text",
    [
        with_values(marked(9999, range(2000, 2006))),
        with_values(marked(999, [2003])),
        with_values(marked(8888, [2001, 2002])),
        with_values(np.where((MONTH > 5) & (MONTH < 11), 9999, GROUND)),
        with_values(marked(-88, [2001])),
        table("date,a,b,c", "{d},{fall},{x},{i}").replace("date,a,b", "date,snow,lumi"),
    ],
    ids=range(6),
)
def test_an_errors_advice_gives_the_right_load(read, text):
    with pytest.raises(InputError) as error:
        read(text)
    named = re.search(r"could be '(\w+)'$", str(error.value))
    options = {"columns": {"snow": named[1]}} if named else advice(error.value)
    assert read(text, **options).maxima == MAXIMA


@pytest.mark.parametrize("note", ["END,", "Source: NOAA,", "Downloaded on 2023-08-02, by us"])
def test_a_closing_note_is_left_out(read, note):
    with pytest.warns(DuramenWarning, match="left out as notes"):
        assert read(with_values(GROUND) + note).maxima == MAXIMA


def test_a_depth_is_converted_where_its_unit_is_known(read):
    direct = loads.Snow.from_record(DAYS, GROUND, measure="depth", unit="mm")
    assert np.all(np.array(direct.maxima) < 0.25 * np.array(MAXIMA))
    assert read(dly({"PRCP": FALL, "SNWD": GROUND})).maxima == direct.maxima
    assert read(DEPTH["German"], unit="mm").maxima == direct.maxima
    headed = table("date,snow depth (mm)", "{d},{x}")
    assert (read(headed).maxima, read(headed).unit_load) == (direct.maxima, 0.00980665)
    with pytest.raises(InputError, match="gives the unit mm, but --snow-unit is cm"):
        read(headed, unit="cm")
    with pytest.raises(InputError, match="more than has ever been measured"):
        read(DEPTH["German"], unit="m")


def test_the_advice_on_a_fall_leads_to_the_snow_beside_it(read):
    with pytest.raises(InputError, match="'SNOW' is what fell") as error:
        read(text := table("DATE,PRCP,SNOW,pack", "{d},0,{fall},{x}"), columns={"snow": "SNOW"})
    assert read(text, **advice(error.value)).maxima == MAXIMA


def test_an_element_can_be_named(read):
    text = table("ID,DATE,ELEMENT,VALUE", "Z1,{d},WESD,{x}0\nZ1,{d},SNWD,{x}")
    with pytest.warns(DuramenWarning, match="'SNWD' is a depth"):
        assert read(text, columns={"snow": "SNWD"}).maxima == MAXIMA


@pytest.mark.parametrize(("good", "bad"), [("", "X"), ("V", "S"), ("0", "2"), ("good", "suspect")])
def test_flags_under_any_heading_are_named_and_can_be_used(read, good, bad):
    rows = [(d, bad if flag else good, x) for d, flag, x in SPOILT_ROWS]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read(text := table("date,swe,k", "{d},{x},{fall}", rows))
    (named,) = [w.message for w in caught if "column 'k'" in str(w.message)]
    assert read(text, **advice(named)).maxima == MAXIMA


def test_several_stations_are_not_mixed(read):
    with pytest.raises(InputError, match="repeated date; if column 'site' names stations"):
        read(table("site,date,swe", "a,{d},{x}\nb,{d},{x}0"))
    with pytest.warns(DuramenWarning, match="the stations '2000', '2001'"):
        read(table("station,date,swe", "{d.year},{d},{x}"))


def test_a_winter_with_a_gap_over_its_peak_is_censored():
    values = GROUND.astype(float)
    peak = np.flatnonzero((WINTER == 2002) & (MAXIMA[2] == GROUND))[0]
    values[peak - 20 : peak + 12] = np.nan
    values[(WINTER == 2004) & (MONTH == 7)] = np.nan
    with pytest.warns(DuramenWarning, match=r"peak of the winter\(s\) from 2002; "):
        site = loads.Snow.from_record(DAYS, values)

    def cost(x):
        gumbel = stats.gumbel_r(*x)
        return -gumbel.logpdf(site.maxima).sum() - gumbel.logsf(np.nanmax(values[WINTER == 2002]))

    best = optimize.minimize(cost, [200, 50], method="Nelder-Mead").x
    assert [year for year, _ in site.dropped] == [2002]
    assert (site.location, site.scale) == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize(
    ("values", "doubt"),
    [
        (np.minimum(GROUND, sorted(MAXIMA)[3]), "4 winters .* share its maximum"),
        (np.where(SPOILT == 900, 450, GROUND), "peaks at 450 for one day"),
        (GROUND + 200, "lies all year round"),
        (FALL, "does not look like snow on the ground"),
        (np.where((MONTH > 3) & (MONTH < 11), np.nan, GROUND + 0.0), "ends in deep snow"),
    ],
    ids=range(5),
)
def test_arrays_are_checked_too(values, doubt, monkeypatch):
    monkeypatch.setattr("duramen.loads.record.FEWEST_WINTERS", 2)
    with warnings.catch_warnings(action="ignore"):
        assert re.search(doubt, "\n".join(loads.Snow.from_record(DAYS, values).warnings))


@pytest.mark.parametrize(
    ("name", "winters", "nominal"),
    [("fallen-leaf.txt", 36, 19.81), ("mt-rose.txt", 34, 95.63), ("trondheim.csv", 64, 306.3)],
)
def test_public_records_give_what_they_did_and_no_warning(data, name, winters, nominal):
    site = io.read_snow(data / "snow" / name)
    assert (len(site.winters), site.nominal) == (winters, pytest.approx(nominal, rel=2e-4))


def test_the_norwegian_export_opens_as_it_is(data):
    with warnings.catch_warnings(action="ignore"):
        site = io.read_snow(data / "snow" / "venabu.csv")
    expected = {}
    for line in (data / "snow" / "venabu.csv").read_text(encoding="utf-8").splitlines()[1:-1]:
        _, _, day, depth, *_ = line.split(";")
        year = int(day[6:]) - (int(day[3:5]) < 10)
        expected[year] = max(expected.get(year, 0), 0 if depth == "-" else int(depth))
    assert len(site.winters) > 33 and "is a depth" in site.warnings[-1]
    assert list(site.maxima) == [expected[year] for year in site.winters]
