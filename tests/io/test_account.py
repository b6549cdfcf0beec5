"""What was read is said, guesses are checked against the data, and advice leads to the truth."""

import json
import re
import shlex
import warnings

import numpy as np
import pytest
from duramen import DuramenWarning, InputError, cli, io
from duramen.io.records import patterns
from duramen.io.records.contents import Contents
from duramen.reports import Report, ResultTable
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

pytestmark = pytest.mark.filterwarnings("error::duramen.DuramenWarning")

N = 60
SCORES = np.random.default_rng(1).normal(size=N)
MOR = np.round(45 * np.exp(0.22 * SCORES), 1)
UNBROKEN = MOR > 48
LEVELS = np.resize([30, 34, 38], N)
LIVES = np.round(np.exp(7.8 - 0.45 * (LEVELS - 30) + 1.3 * SCORES), 2)
STANDING = LIVES > 2160
HOLDS = {"stress": LEVELS, "time": np.minimum(LIVES, 2160)}


@pytest.fixture
def write(tmp_path):
    def write(columns):
        (tmp_path / "t.csv").write_text(io.format_csv(columns), encoding="utf-8")
        return tmp_path / "t.csv"

    return write


def said(read, path, **options):
    """Return the error and the warnings of a reading, as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            read(path, **options)
        except InputError as error:
            return str(error)
    return " ".join(str(warning.message) for warning in caught)


def advice(text, after):
    """Return as ``columns=`` the flags that a message gives after the words `after`."""
    clause = re.search(rf"{after}.*?((?: ?--column \w+=(?:\"[^\"]*\"|[^\s;]+))+)", text)
    assert clause, text
    return dict(flag.rstrip(",").split("=", 1) for flag in shlex.split(clause[1])[1::2])


def survivors(groups):
    return sum(int(group.censored.sum()) for group in groups)


@pytest.mark.parametrize(
    ("heading", "broke", "held", "after"),
    [
        ("cens", 1, 0, "if those pieces broke"),
        ("event", 0, 1, "if those pieces broke"),
        ("event", 2, 1, "if '2' marks the pieces that broke"),
        ("Status", 1, 0, "if '1' marks the pieces that broke"),
        ("status", 1, 2, "if those that did not"),
        ("delta", 2, 1, "did not break"),
        ("Tulos", "murtui", "kesti", "did not break"),
        ("Bruch", "x", "", "did not break"),
        ("Uwagi", "", "bez zniszczenia, zdjęta", "did not break"),
        ("Ergebnis: Probe", "Bruch", "Durchläufer", "did not break"),
    ],
)
def test_the_advice_on_any_coding_gives_the_right_survivors(write, heading, broke, held, after):
    def coded(survived):
        return {heading: [held if x else broke for x in survived]}

    path = write({"MOR": np.minimum(MOR, 48), **coded(UNBROKEN)})
    pieces = io.read_pieces(path, columns=advice(said(io.read_pieces, path), after))
    assert np.array_equal(pieces.censored, UNBROKEN)

    path = write(HOLDS | coded(STANDING))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with pytest.raises(InputError) as error:
            io.read_duration_tests(path)
    text = " ".join([*(str(warning.message) for warning in caught), str(error.value)])
    assert survivors(io.read_duration_tests(path, columns=advice(text, after))) == STANDING.sum()


def test_the_coding_of_r_is_read_where_the_data_bear_it_out(write):
    path = write({"MOR": np.minimum(MOR, 48), "status": 2 - UNBROKEN})
    assert np.array_equal(io.read_pieces(path).censored, UNBROKEN)
    # Following the release's advice must not drop the failures as missing.
    text = said(io.read_pieces, path, columns={"broke": "status"})
    assert "--missing" not in text and "broke=status:2" in text


def test_several_values_may_mean_one_outcome(write):
    modes = np.where(UNBROKEN, "none", np.resize(["Zug", "Schub"], N))
    path = write({"MOR": np.minimum(MOR, 48), "Art": modes})
    assert np.array_equal(
        io.read_pieces(path, columns={"broke": "Art:zug,schub"}).censored, UNBROKEN
    )
    with pytest.raises(InputError, match="has no 'zugg', which --column broke names"):
        io.read_pieces(path, columns={"broke": "Art:Zugg"})


def test_letters_of_another_language_are_not_guessed(write):
    path = write({"MOR": MOR, "Rotura": np.where(UNBROKEN, "N", "S")})
    text = said(io.read_pieces, path, columns={"broke": "Rotura"})
    columns = advice(text, "'s' marks the pieces that broke")
    assert np.array_equal(io.read_pieces(path, columns=columns).censored, UNBROKEN)


def test_a_ramp_with_no_mark_is_no_survivor(write):
    blank = [None] * 5
    path = write(
        {
            "strength": [*MOR[:5], *[None] * N],
            **{name: [*blank, *values] for name, values in HOLDS.items()},
            "Bruch": [*blank, *np.where(STANDING, "", "x")],
        }
    )
    groups = io.read_duration_tests(path, rate=720, columns={"broke": "Bruch:x"})
    assert survivors(groups) == STANDING.sum()


def test_survivors_that_stopped_at_their_own_times(write):
    stop = np.random.default_rng(2).uniform(800, 2500, N).round()
    holds = {"stress": LEVELS, "time": np.minimum(LIVES, stop)}
    right = io.read_duration_tests(write(holds | {"cens": 1 * (stop < LIVES)}))
    assert survivors(right) == (stop < LIVES).sum()
    path = write(holds | {"cens": 1 * (stop >= LIVES)})
    assert "highest load and the shortest times" in said(io.read_duration_tests, path)
    with pytest.warns(DuramenWarning, match="highest load"):
        io.read_duration_tests(path, columns={"survived": "cens"})
    path = write({"stress": LEVELS, "time": LIVES, "cens": [1] * N})
    assert "no piece would have broken" in said(io.read_duration_tests, path)


def test_survivors_with_no_mark_at_all_are_named(write):
    assert "share the highest strength" in said(io.read_pieces, write({"MOR": np.minimum(MOR, 48)}))
    times = np.minimum(LIVES, np.sort(LIVES)[-2])
    path = write({"stress": LEVELS, "time": times})
    assert "share the last time" in said(io.read_duration_tests, path)
    assert survivors(io.read_duration_tests(path, end=times.max())) == 2


@pytest.mark.parametrize("heading", ["qty", "kpl", "Stück", "ks"])
@pytest.mark.parametrize("classes", [range(20, 44, 2), [f"{x}-{x + 2}" for x in range(20, 44, 2)]])
def test_a_tally_under_any_heading(write, heading, classes):
    sizes = [30, 38, 29, 19, 31, 33, 19, 28, 26, 33, 34, 18]
    path = write({"MOR": classes, heading: sizes})
    columns = {} if heading == "qty" else advice(said(io.read_pieces, path), "counts pieces")
    assert len(io.read_pieces(path, columns=columns)) == sum(sizes)


def test_counts_on_the_survivors_row(write):
    broke = {name: values[~STANDING] for name, values in HOLDS.items()}
    path = write(
        {
            "stress": [*broke["stress"], 30],
            "time": [*broke["time"], 2160],
            "event": [1] * len(broke["time"]) + [0],
            "st": [1] * len(broke["time"]) + [11],
        }
    )
    columns = advice(said(io.read_duration_tests, path), "counts pieces")
    assert survivors(io.read_duration_tests(path, columns=columns)) == 11


@pytest.mark.parametrize("cells", [("dry", "wet"), (20, 60), ("", "soaked"), "measured"])
def test_a_condition_is_named_whatever_its_heading(write, cells):
    wet = np.arange(N) % 2
    noise = np.random.default_rng(3).normal(size=N)
    column = (12 + 8 * wet + noise).round(1) if cells == "measured" else np.array(cells)[wet]
    path = write({"stress": LEVELS, "time": (LIVES / 15**wet).round(3), "Q": column})
    assert "'Q' is not used; its groups" in said(io.read_duration_tests, path)
    io.read_duration_tests(path, columns={"condition": "none"})
    with pytest.raises(InputError, match="takes only none"):
        io.read_duration_tests(path, columns={"condition": "Q"})
    path = write({"MOR": (MOR * 0.7**wet).round(1), "Q": column})
    assert "--by Q" in said(io.read_pieces, path)
    # The same column is no warning if it makes no difference.
    io.read_pieces(write({"MOR": MOR, "Q": column}))


def test_groups_are_pooled_too_and_so_are_compared(write):
    second = np.arange(N) % 2
    labels = {"stress": LEVELS, "Series": np.array(["a", "b"])[second]}
    path = write(labels | {"time": (LIVES / 15**second).round(3)})
    assert "as one population" in said(io.read_duration_tests, path)
    end = np.where(second, 100, 2160)
    io.read_duration_tests(write(labels | {"time": np.minimum(LIVES, end), "end": end}))


def test_a_condition_in_a_proof_load_experiment(write):
    wet = np.arange(N) % 2
    groups = np.repeat(["control", "proof"], N // 2)
    path = write({"Group": groups, "MOR": MOR * 0.6**wet, "Mill": np.array(["Ek", "Al"])[wet]})
    assert "'Mill' is not used" in said(io.read_proofload, path, levels={"proof": ("MOR", 22)})


def test_flags_on_doubtful_values(write):
    marked = np.arange(N) % 20 == 0
    assert "flags doubtful" in said(
        io.read_pieces, write({"MOR": MOR, "K": np.where(marked, "E", "")})
    )
    path = write({"MOR": np.where(marked, 1.5, MOR), "K": np.where(marked, "Fehler", "gut")})
    assert "flags doubtful" in said(io.read_pieces, path)


@pytest.mark.parametrize("seed", range(4))
def test_an_ordinary_laboratory_sheet_gives_no_warning(write, seed):
    rng = np.random.default_rng(seed)
    others = {
        "Specimen number": 3 * rng.permutation(N) + 100,
        "Replicate": np.arange(N) % 10 + 1,
        "Name": [f"B-{i}" for i in range(N)],
        "Width": rng.choice([38, 39, 40], N),
        "Density": (450 + 30 * SCORES + rng.normal(0, 25, N)).round(),
        "E": (11 + 1.6 * SCORES + rng.normal(size=N)).round(),
        "Weight (g)": rng.integers(900, 920, N),
        "Knots": rng.poisson(1.5, N),
        "Operator": rng.choice(["AB", "CD"], N),
        "Test date": rng.choice(["2024-03-14", "2024-03-15"], N),
        "Deflection 30 days (mm)": (15 - SCORES + rng.normal(size=N)).round(2),
        "Failure mode": np.where(SCORES < -0.5, "knot", "tension"),
        "Remarks": np.where(SCORES < -1, "large knot", ""),
    }
    assert len(io.read_pieces(write({"MOR": MOR} | others))) == N
    others["Life (d)"] = (HOLDS["time"] / 24).round(2)
    path = write(HOLDS | {"cens": 1 * STANDING} | others)
    assert survivors(io.read_duration_tests(path, columns={"time": "time"})) == STANDING.sum()


@pytest.mark.parametrize(
    "headings", [("Test stress (MPa)", "Rupture life (h)"), ("Spannung [MPa]", "Standzeit [h]")]
)
def test_lives_are_known_by_their_unit_and_their_data(write, headings):
    groups = io.read_duration_tests(
        write(dict(zip(headings, (LEVELS, LIVES), strict=True))), rate=720
    )
    assert [group.protocol.level for group in groups] == [30, 34, 38]
    assert max(group.times.max() for group in groups) == LIVES.max()


@pytest.mark.parametrize(
    ("load", "time"),
    [
        ("stress", "tf"),
        ("stress", "Standzeit (Std)"),
        ("Rupture stress", "tr (h)"),
        ("strength", "time"),
    ],
)
def test_holds_are_never_taken_for_ramps(write, load, time):
    own = LEVELS if load == "strength" else LEVELS + np.arange(N) / 100
    path = write({load: own, time: LIVES})
    columns = advice(said(io.read_duration_tests, path, rate=720), "were held")
    groups = io.read_duration_tests(path, columns=columns, time_unit="h")
    assert all(group.protocol.level for group in groups)
    assert np.array_equal(
        np.sort(np.concatenate([group.times for group in groups])), np.sort(LIVES)
    )


def test_ramps_are_never_taken_for_holds(write):
    path = write({"stress": MOR, "time (s)": (5 * MOR).round(1)})
    (group,) = io.read_duration_tests(
        path, columns=advice(said(io.read_duration_tests, path), "ramp")
    )
    assert group.protocol.level is None and group.protocol.rate == pytest.approx(720)


def test_the_public_rupture_files(data):
    path, level = data / "rupture/hirose.csv", {"level": "volt"}
    assert "--column level=NAME if they were held" in said(io.read_duration_tests, path)
    coding = advice(said(io.read_duration_tests, path, columns=level), "if those pieces broke")
    assert survivors(io.read_duration_tests(path, columns=level | coding)) == 3
    with pytest.warns(DuramenWarning, match=r"'T\[C\]' is not used; its groups"):
        (steel,) = io.read_duration_tests(data / "rupture/steel-T23.csv")
    assert (len(steel), steel.times.max(), steel.levels.max()) == (34, 37652.1, 400)


def run(capsys, *args):
    assert cli.main([*map(str, args), "--replicates", "19", "--threads", "1"]) == 0
    return capsys.readouterr()


def test_every_view_says_what_was_read(write, capsys):
    path = write({"No": range(N), "fm": np.minimum(MOR, 48) / 6.894757, "broke": 1 * ~UNBROKEN})
    args = ["strength", path, "--mor", "fm", "--units", "ksi", "--tails", "none"]
    (file,) = json.loads(run(capsys, *args, "--format", "json").out)["inputs"]
    assert (file["rows"], file["unused"]) == (N, ["No"])
    assert file["columns"][0] == {"role": "strength", "column": "fm", "unit": "ksi"}
    words = (
        "strength from 'fm' (ksi); outcome from 'broke' "
        f"('0' = unbroken, in {UNBROKEN.sum()} rows). Not used: 'No'."
    )
    assert f"60 rows: {words}" in " ".join(run(capsys, *args).out.split())
    assert words in Report("", inputs=[file]).to_html().replace("&#x27;", "'")


@pytest.mark.parametrize("flags", [["--by", "Mill", "--by", "Grade"], ["--by", "Mill,Grade"]])
def test_grades_from_several_columns(write, capsys, flags):
    path = write({"MOR": MOR, "Mill": np.resize(["A", "B"], N), "Grade": np.repeat([1, 2], N // 2)})
    out = run(capsys, "strength", path, *flags, "--tails", "none", "--format", "csv").out
    grades = {line.split(",")[0] for line in out.splitlines()[1:]}
    assert grades == {"all", "A / 1", "A / 2", "B / 1", "B / 2"}


def test_no_other_flag_is_dropped_in_silence(write, capsys):
    shown = run(capsys, "strength", write({"MOR": MOR}), "--tails", "0.5", "--tails", "none")
    assert "--tails is given more than once" in shown.err


def test_columns_with_one_heading_keep_their_own_units(tmp_path):
    (tmp_path / "t.csv").write_text("MOR,MOR\npsi,MPa\n5800,40.5\n6100,42.0\n")
    table = io.read_table(tmp_path / "t.csv")
    assert table.stress(table.columns[0], "psi")[0] == pytest.approx(39.99, abs=0.01)
    assert Contents(table, table.columns[1]).typed() == "2"


@pytest.mark.parametrize(("rows", "style"), [(20, "short"), (21, "long")])
def test_a_table_is_long_by_one_rule(rows, style):
    tables = [ResultTable("a", "First", {"x": range(rows)}), ResultTable("b", "Second", {"x": [1]})]
    page = Report("", tables=tables).to_html()
    assert re.search(rf'class="{style}"><figcaption><b>Table \d.</b> First', page)
    assert (page.index("First") < page.index("Second")) == (style == "short")


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(0, 10**6), st.integers(2, 5), st.floats(0, 2))
def test_the_screens_agree_with_scipy(seed, kinds, shift):
    rng = np.random.default_rng(seed)
    classes = np.arange(40) % kinds
    values = (rng.normal(size=40) + shift * classes).round(1)
    rho = stats.spearmanr(classes, values).statistic
    assert patterns.trend(classes, values) == pytest.approx(rho * np.sqrt(39))
    ranks = stats.rankdata(values)
    p = stats.f_oneway(*(ranks[classes == k] for k in range(kinds))).pvalue
    if not 5e-4 < p < 2e-3:
        assert (patterns.Measured.of(values).explained_by(classes) > 0) == (p < 1e-3)
