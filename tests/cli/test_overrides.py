"""What is typed arrives as it was meant."""

import pytest

from mobility.cli.hydra.building import compose, plain
from mobility.cli.hydra.overrides import as_typed, decode_keys, key_and_value, parse
from mobility.errors import MobilityError


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("region.where={name:[東区,Süd]}", {"name": ["東区", "Süd"]}),
        (
            "region.where={name: [L'Aquila, St. John (east), 'a, b']}",
            {"name": ["L'Aquila", "St. John (east)", "a, b"]},
        ),
        ("region.where={code:[01001,9e012,1.10,7]}", {"code": ["01001", "9e012", "1.10", "7"]}),
        ("data.where={mode:Fähre,car:true}", {"mode": "Fähre", "car": True}),
        ("data.where=mode:bus", "mode:bus"),
        ("+data.where.mode=bus,01", ["bus", "01"]),
        (
            "data.periods={morning:[07:00,10:00],night:[22,3]}",
            {"morning": ["07:00", "10:00"], "night": [22, 3]},
        ),
        ("data.header=date,hour,Größe,2018", ["date", "hour", "Größe", "2018"]),
        ("data.header=[date, from (id), 1]", ["date", "from (id)", "1"]),
        ("data.sheet=Avg Weekday OD", "Avg Weekday OD"),
        ("data.sheet=2018.10", "2018.10"),
        ("data.sheet=2018", 2018),
        ("data.columns.count=Trips (all)", "Trips (all)"),
        ("region.core=01001,9e012", ["01001", "9e012"]),
        ("measures.pair=[13121001900,1_0]", ["13121001900", "1_0"]),
        ("region.name=Lyon, France", "Lyon, France"),
        ("region.name='Lyon, France'", "Lyon, France"),
        (r"region.name=Lyon\, France", "Lyon, France"),
        ("region.name='s-Hertogenbosch", "'s-Hertogenbosch"),
        ("region.name=1.10", "1.10"),
        ("name=[draft] Lyon (centre)", "[draft] Lyon (centre)"),
        ("name=Süd ${seed}", "Süd ${seed}"),
        (r"data.path=\\server\trips (old)\a.csv", r"\\server\trips (old)\a.csv"),
        (r"data.path=a\,b.csv", "a,b.csv"),
        ("data.path=Zürich,2020.csv", "Zürich,2020.csv"),
        ("data.path=year=2024/*.parquet", "year=2024/*.parquet"),
        ("sampler.K=int(1e3)", 1000),
    ],
)
def test_one_value(typed, value):
    assert parse(as_typed(typed)).value() == value


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("region.name=Süd,'Lyon, France',007", ["Süd", "Lyon, France", "007"]),
        ("region.name=choice(Süd,1.10)", ["Süd", "1.10"]),
        ("data.path=Köln.csv,Bonn (2020).csv", ["Köln.csv", "Bonn (2020).csv"]),
        ("region.core=[01,2e3],[5]", ["['01','2e3']", "['5']"]),
        ("data.where={mode:Fähre},{mode:bus}", ["{mode:'Fähre'}", "{mode:bus}"]),
        ("seed=sort(range(3),reverse=true)", ["2", "1", "0"]),
    ],
)
def test_a_sweep(typed, values):
    jobs = parse(as_typed(typed, sweep=True)).sweep_string_iterator()
    assert [key_and_value(f"key={value}")[1] for value in jobs] == values


@pytest.mark.parametrize(
    "value", ["interval(1,2)", "tag(log,interval(1e-3,1))", "int(interval(1, 9))", "1,2"]
)
def test_what_hydra_can_parse_is_left_to_it(value):
    assert as_typed(f"gravity.beta={value}", sweep=True) == f"gravity.beta={value}"


def test_keys_may_be_any_text():
    typed = ["region=file", "region.where={区名:東区,'Ward name: old':[a]}", "+data.periods.früh=[5,7]"]
    config = plain(compose(typed))
    assert config["region"]["where"] == {"区名": "東区", "Ward name: old": ["a"]}
    assert config["data"]["periods"] == {"früh": [5, 7]}
    assert decode_keys(as_typed(typed[2])) == typed[2]


def test_the_cache_is_no_setting(pipeline):
    with pytest.raises(MobilityError, match="cache=3: no such key"):
        pipeline("+cache=3")
