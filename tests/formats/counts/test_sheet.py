"""Count sheets as people type them."""

import networkx
import pytest
from support import sumo

import tropolis as tp
from tropolis.formats.counts.sheet import CountSheet

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
HEADER = "from;to;begin;end;vehicles_per_hour"
HOUR = 3600


@pytest.fixture(scope="module")
def fork():
    graph = networkx.DiGraph()
    graph.add_edge("w", "m", name="West", length=100)
    graph.add_edge("s", "m", name="'t Zand", length=100)
    graph.add_edge("m", "n", name="North", length=100)
    graph.add_edge("m", "e", name="East", length=100)
    return tp.read_town(graph, demand=0)


@pytest.fixture
def read(fork, tmp_path):
    def applied(*rows, header=HEADER, decimal=None):
        path = tmp_path / "c.csv"
        path.write_text("\n".join([header, *rows, ""]), encoding="utf-8")
        return CountSheet(path, None, decimal).applied(fork)

    return applied


def periods(text):
    """Rows for West from the likes of "7:00|7:15 / 7:15|7:30", with 100, 200, … vehicles."""
    pairs = text.split(" / ")
    return [f"West;;{pair.replace('|', ';')};{100 * n}" for n, pair in enumerate(pairs, 1)]


@pytest.mark.parametrize(
    ("times", "begin"),
    [
        ("7:00|7:15 / 07:15:00|07:30:00.000", 7),
        ("7.00|7.15 / 7.15|7.30", 7),
        ("7|7,15 / 7,15|7,30", 7),
        ("0700|0715 / 715|0730", 7),
        ("0945|1000 / 1000|1015", 9.75),
        ("7h|7h15 / 7 h 15|7H30", 7),
        ("7 Uhr|7.15 Uhr / 0715 hrs|7u30", 7),
        ("7am|7:15\u202fAM / 7.15 a.m.|730a", 7),
        ("11:45 AM|12:00 PM / 12 pm|12:15 pm", 11.75),
        ("4:00|4:15 PM / 4:15|4:30 pm", 16),
        ("11:45|12:00 PM / 12|12:15 PM", 11.75),
        ("23:30|23:45 / 23:45|24:00", 23.5),
        ("23:30|23:45 / 23:45|00:00", 23.5),
        ("23:45|0:00 / 0:00|0:15", 23.75),
        ("23:45|24:00 / 24:00|24:15", 23.75),
        ("2345|0000 / 0000|0015", 23.75),
        ("11:45 PM|12:00 AM / 12:00 AM|12:15 AM", 23.75),
        ("23:52:30|0:07:30 / 0:07:30|0:22:30", 23.875),
        ("2024-02-29 23:45|0:00 / 2024-03-01T00:00:00|2024-03-01 00:15", 23.75),
        ("100:00|100:15 / 100:15|100:30", 100),
        ("0|900 / 900|1800", 0),
        ("0.00|900.00 / 900.0|1.800", 0),
        ("900|1800 / 1800|2700", 0.25),
        ("25 200|26100 s / 7:15|27000", 7),
    ],
)
def test_two_quarters_of_an_hour(read, fork, times, begin):
    town = read(*periods(times))
    assert town.begin == begin * HOUR
    assert town.roads == fork.with_demand({"West": {0: 100, 900: 200, 1800: 0}}).roads


@pytest.mark.parametrize(
    ("times", "begin", "steps"),
    [
        ("22:00|6:00", 22, {0: 100, 8: 0}),
        ("7:00|19:00 / 19:00|0:00 / 0:00|7:00", 7, {0: 100, 12: 200, 17: 300, 24: 0}),
        ("0:00|12:00 / 12:00|0:00", 0, {0: 100, 12: 200, 24: 0}),
        ("0:00|6:00 / 18:00|24:00", 0, {0: 100, 6: 0, 18: 200, 24: 0}),
        ("17:00|18:00 / 7:00|8:00", 7, {0: 200, 1: 0, 10: 100, 11: 0}),
        ("23:00| / 0:00|", 23, {0: 100, 1: 200}),
        ("0:00| / 23:00|", 0, {0: 100, 23: 200}),
    ],
)
def test_the_day_begins_where_the_count_does(read, fork, times, begin, steps):
    town = read(*periods(times))
    assert town.begin == begin * HOUR
    in_seconds = {HOUR * time: rate for time, rate in steps.items()}
    assert town.roads == fork.with_demand({"West": in_seconds}).roads


@pytest.mark.parametrize(("begin", "end"), [(700, 900), (1600, 1615), (7, 8)])
def test_whole_numbers_stay_seconds_and_the_doubt_is_named(read, fork, begin, end):
    with pytest.warns(UserWarning, match=rf"line 2: begin is '{begin}'.*as \d+:00.*as {begin} s"):
        town = read(*periods(f"{begin}|{end}"))
    assert town.begin == begin
    assert town.roads == fork.with_demand({"West": {0: 100, end - begin: 0}}).roads
    assert "read as seconds" in town.summary()
    assert read(*periods(f"{begin} s|{end} s")).roads == town.roads


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ("7.25|7.50", "begin is '7.25', which could be a decimal fraction.*7:30"),
        ("7.5|8", "begin is '7.5'"),
        ("7:00|7:75", "end is '7:75'"),
        ("13:00 AM|14:00", "begin is '13:00 AM'"),
        ("12:45|1:00", "end is '1:00'.*1:00 PM"),
        ("8:00|8:00", "end must come after begin"),
    ],
)
def test_a_doubtful_time_is_refused(read, times, message):
    with pytest.raises(tp.TropolisError, match=f"line 2: .*{message}"):
        read(*periods(times))


@pytest.mark.parametrize(
    ("first", "second", "rates"),
    [
        *((f"1{mark}200", "400", (1200, 400)) for mark in ".,' \u2019\xa0\u202f"),
        ("1.200,5", "400", (1200.5, 400)),
        ("1.200", "0.5", (1.2, 0.5)),
        ("1.200", "400.000", (1.2, 400)),
        ("333.333", "400", (333.333, 400)),
    ],
)
def test_thousands(read, fork, first, second, rates):
    rows = f"West;;7.00;;{first}", f"'t Zand;;7.00;;{second}"
    assert read(*rows).roads == fork.with_demand({"West": rates[0], "'t Zand": rates[1]}).roads


@pytest.mark.parametrize(
    ("header", "row", "rate", "doubt"),
    [
        ("from;flow", "West;12.500", 12.5, "'12.500'.*--decimal"),
        ("from,flow", "West,1.125", 1.125, "'1.125'.*--decimal"),
        ("from,flow,notes", "West,1,200", 1, "write 1200"),
    ],
)
def test_a_doubtful_number_is_warned_of(read, fork, header, row, rate, doubt):
    with pytest.warns(UserWarning, match=f"line 2: flow is .*{doubt}"):
        assert read(row, header=header).roads == fork.with_demand({"West": rate}).roads


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("From,Start,Stop,Flow (veh/h)", "West,7:00,7:15,400"),
        ("Road,Start time,End time,vph", "West,7:00,7:15,400"),
        ("origin,destination,begin (s),end (s),vehsPerHour", "West,,25200,26100,400"),
        ("street,period,count", "West,7:00 - 7:15,100"),
        ("from,begin,end,vehicles,notes", "West,7:00,7:15,100,rain"),
    ],
)
def test_other_names_of_the_columns(read, header, row):
    town, plain = read(row, header=header), read("West;;7:00;7:15;400")
    assert (town.roads, town.begin, town.dropped) == (plain.roads, plain.begin, plain.dropped)


def test_an_amount_of_unknown_duration_is_refused(read):
    with pytest.raises(
        tp.TropolisError, match=r"line 2: volume is '100'.*vehicles_per_hour or count"
    ):
        read("West,7:00,7:15,100", header="from,begin,end,volume")
    with pytest.raises(tp.TropolisError, match=r"line 2: count is '100'.*begin and end"):
        read("West,100", header="from,count")


def test_columns_and_rows_that_are_not_read_are_named(read):
    rows = ["West,,400,12,AM peak,,dry", "'t Zand,,n/a,,,,", "West,North,0,,,,", "West,East,,,,,"]
    town = read(*rows, header="from,to,vehicles_per_hour,trucks,period,buses,comment")
    assert town.dropped == (
        "rows of c.csv that have no number (line 3): 1",
        "columns of c.csv that are not read (trucks, period): 2",
        "rows of c.csv that count no vehicle on their whole approach (line 4): 1",
    )


def test_a_name_may_begin_with_an_apostrophe(read, fork):
    for name in ("'t Zand", "''t Zand", "'T zand"):
        assert read(f"{name};;;;400").roads == fork.with_demand({"s-m": 400}).roads


def test_a_scenario_keeps_its_clock_and_names_the_rows_outside_it(tmp_path):
    path = sumo.write(tmp_path, routes='<flow id="f" from="WC" to="CE" end="60" number="6"/>')
    sheet = tmp_path / "c.csv"
    sheet.write_text(f"{HEADER}\nEC;;300;600;720\n")
    town = tp.read_town(path, counts=sheet)
    assert town.begin == 0
    assert town.roads == tp.read_town(path).with_demand({"EC": {300: 720, 600: 0}}).roads
    with pytest.warns(UserWarning, match="line 2: no demand lies in .* from 0:00 to 0:02"):
        assert "outside the time" in tp.read_town(path, counts=sheet, end=120).summary()


def test_a_scenario_keeps_its_clock_without_its_notes(tmp_path):
    path = sumo.write(tmp_path, routes='<flow id="f" from="WC" to="CE" end="60" number="6"/>')
    tp.save(tp.read_town(path).model_copy(update={"assumed": ()}), tmp_path / "bare.json")
    (tmp_path / "c.csv").write_text(f"{HEADER}\nWC;;300;600;720\n")
    assert tp.read_town(tmp_path / "bare.json", counts=tmp_path / "c.csv").begin == 0


def test_an_afternoon_on_a_clock_of_twelve_hours_is_doubted(read):
    with pytest.warns(UserWarning, match="line 3: begin is '4:00'.*afternoon as 16:00"):
        read(*periods("7:00|8:00 / 4:00|5:00"))


def test_the_dots_in_times_do_not_settle_a_counts_comma(read):
    with pytest.raises(tp.TropolisError, match=r"'37,500'.*--decimal"):
        read("West;;7.00;8.00;37,500")
