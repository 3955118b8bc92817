"""Totals are known by their numbers, in any language and anywhere in a file, and alternatives are never added up."""

import itertools
import re
import shlex

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from mobility.errors import ConfigError, InputError
from mobility.notes import Notes
from mobility.trips.data import TripData
from mobility.trips.readers import sample
from mobility.trips.readers.reading import read_files
from tests.trips.conftest import ABC

PAIRS = list(itertools.permutations("ABC", 2))
BUS, RAIL, CAR = np.array([[12, 7, 30, 4, 9, 21], [3, 11, 8, 6, 2, 5], [40, 9, 17, 33, 6, 50]])
ALL = BUS + RAIL + CAR


def table(column="kulkutapa", **counts):
    """A row for each pair and category, at 08:00."""
    rows = [(*pair, 8, label, n) for label, own in counts.items() for pair, n in zip(PAIRS, own, strict=True)]
    return pd.DataFrame(rows, columns=["origin", "destination", "hour", column, "trips"])


def labelled(column, counts):
    return table(column, **counts)


def total(path, places=ABC, **settings):
    return TripData(path=path, places=places, **settings).read().count.sum()


@pytest.mark.parametrize("label", ["Yhteensä", "ΣΥΝΟΛΟ", "0", ""])
def test_a_category_that_is_the_sum_of_the_others_is_left_out(write, label, said):
    rows = labelled("kulkutapa", {"bussi": BUS, label: ALL, "juna": RAIL, "auto": CAR})
    trips = TripData(path=write(rows.sample(frac=1, random_state=0).to_csv(index=False)), places=ABC).read()
    assert (trips.count.sum(), trips.ledger.rows) == (ALL.sum(), {"a row of totals": 6})
    assert "data.add_over=[kulkutapa]" in said()
    assert total(rows, add_over=["kulkutapa"]) == 2 * ALL.sum()


def test_a_category_that_is_not_their_sum_is_no_total_whatever_its_name():
    assert total(table("operator", Total=RAIL, Shell=BUS, Esso=CAR)) == ALL.sum()


def test_half_of_the_trips_is_no_total_unless_it_is_half_for_each_pair():
    assert total(table(bus=BUS, rail=RAIL, car=(BUS + RAIL)[::-1])) == 2 * (BUS + RAIL).sum()


def test_subtotals_go_with_the_total():
    assert total(table(bus=BUS, rail=RAIL, joukko=BUS + RAIL, car=CAR, kaikki=ALL)) == ALL.sum()


def test_totals_in_two_columns_are_both_left_out():
    women, men = table(bus=BUS, car=CAR, beide=BUS + CAR), table(bus=RAIL, car=BUS, beide=RAIL + BUS)
    both = women.assign(trips=women["trips"] + men["trips"])
    rows = pd.concat([women.assign(g="w"), men.assign(g="m"), both.assign(g="z")])
    assert total(rows) == (2 * BUS + CAR + RAIL).sum()


def test_totals_that_were_rounded_apart_from_their_parts_are_totals():
    parts = {"bus": 100 * BUS + 1, "car": 100 * CAR + 2}
    assert total(table(**parts, samtals=100 * (BUS + CAR))) == sum(parts.values()).sum()


@pytest.mark.parametrize(
    "counts",
    [
        {"Total": ALL, "car": CAR},  # Some parts are missing.
        {"razem": ALL, "bus": BUS, "other": RAIL + CAR, "women": ALL - RAIL, "men": RAIL},  # Two breakdowns.
        {"first": ALL, "copy": ALL},
        {"Ogółem": ALL, "w tym kobiety": CAR},
        {"1+2": ALL, "1": CAR, "2": (BUS + RAIL) * (BUS > 8)},  # Small counts are suppressed.
    ],
)
def test_a_category_that_seems_to_include_others_is_asked_about(counts):
    label = next(iter(counts))
    with pytest.raises(
        InputError, match=rf'data\.where=\{{kulkutapa:\["?{re.escape(label)}"?\]\}}.*add_over'
    ):
        total(table(**counts))
    assert total(table(**counts), where={"kulkutapa": [label]}) == ALL.sum()


def test_totals_are_found_in_the_last_rows_of_a_file_that_is_larger_than_the_sample(monkeypatch):
    monkeypatch.setattr(sample, "_MOST_ROWS", 500)
    days = pd.date_range("2024-01-01", periods=200).strftime("%Y-%m-%d")
    parts, sums = table(bus=BUS, car=CAR), table(soma=BUS + CAR)
    rows = pd.concat([one.assign(date=day) for one in (parts, sums) for day in days])
    trips = read_files(TripData(path=rows, places=ABC), Notes(), piece_rows=300).trips
    assert trips.count.sum() == 200 * (BUS + CAR).sum()


@pytest.mark.parametrize("seed", range(20))
def test_true_parts_are_never_taken_for_totals(seed):
    rng = np.random.default_rng(seed)
    size = rng.lognormal(rng.uniform(0, 5), 1, 6 * 24)
    keys = pd.DataFrame([(*pair, hour) for pair in PAIRS for hour in range(24)], columns=["o", "d", "hour"])
    shares = {"car": 0.5, "bus": 0.3, "walk": 0.19, "ferry": 0.01}
    rows = pd.concat(
        [keys.assign(mode=mode, trips=rng.poisson(size * share)) for mode, share in shares.items()]
    )
    assert total(rows) == rows["trips"].sum()


@pytest.mark.parametrize(
    ("column", "labels", "what"),
    [
        ("vuosi", ["2019", "2020"], "years"),
        ("FY", ["2019/20", "2020/21"], "years"),
        ("tipo", ["laborable", "sábado"], "kinds of day"),
        ("Tagtyp", ["WT", "FT"], "kinds of day"),
        ("x", ["понедельник", "вторник"], "kinds of day"),
        ("mes", ["1", "2"], "years or months"),
        ("Jahr", ["19", "23"], "years or months"),
        ("scenario", ["base", "build"], "scenarios"),
        ("x", ["gennaio", "febbraio"], "years or months"),
        ("type", ["JT01", "JT00"], "job types"),
    ],
)
def test_alternatives_are_not_added_up(column, labels, what):
    rows = labelled(column, dict(zip(labels, (BUS, CAR), strict=True)))
    with pytest.raises(InputError, match=f"several {what}.*data.where.*data.add_over"):
        total(rows)
    assert total(rows, where={column: labels[:1]}) == BUS.sum()
    assert total(rows, add_over=column) == (BUS + CAR).sum()


def test_scenarios_are_known_by_their_like_numbers():
    with pytest.raises(InputError, match="nearly the same numbers"):
        total(table("vaihtoehto", base=10 * ALL, low=10 * ALL - BUS, high=10 * ALL + RAIL))


@pytest.mark.parametrize(
    ("column", "labels"),
    [
        ("birth_year", ["1980", "1990"]),
        ("journey_purpose", ["work", "shop"]),
        ("ticket", ["Week pass", "All-day pass"]),
        ("income", ["1000-1999", "2000-2999"]),
        ("monthly_income", ["low", "high"]),
    ],
)
def test_parts_that_only_sound_like_times_are_added_up(column, labels):
    rows = labelled(column, dict(zip(labels, (BUS, CAR), strict=True)))
    assert total(rows) == (BUS + CAR).sum()


def folder(tmp_path, **files):
    for name, counts in files.items():
        table(all=counts).drop(columns="kulkutapa").to_csv(tmp_path / f"{name}.csv", index=False)
    return tmp_path


def test_a_file_that_is_the_sum_of_the_others_is_left_out(tmp_path):
    assert total(folder(tmp_path, bus=BUS, car=CAR, celkem=BUS + CAR)) == (BUS + CAR).sum()


@pytest.mark.parametrize(
    ("names", "pattern"),
    [
        (["od_2019", "od_2020"], "*2020*"),
        (["ga_od_main_JT00_2021", "ga_od_main_JT01_2021"], "*JT00*2021*"),
        (["od_samstag", "od_werktag"], "od_samstag.csv"),
    ],
)
def test_files_that_are_alternatives_are_not_added_up(tmp_path, names, pattern):
    path = folder(tmp_path, **dict(zip(names, (BUS, CAR), strict=True)))
    with pytest.raises(InputError) as refusal:
        total(path)
    assert f"data.path={path / pattern}" in str(refusal.value)
    assert total(path, add_over=["file"]) == (BUS + CAR).sum()


def test_files_of_other_pairs_are_parts(tmp_path):
    inside, outside = np.where(np.arange(6) < 4, [BUS, 0 * BUS], [0 * BUS, BUS])
    assert total(folder(tmp_path, od_main_JT00_2021=inside, od_aux_JT00_2021=outside)) == BUS.sum()


def squares():
    boxes = [shapely.box(13 + east / 10, 52, 13.1 + east / 10, 52.1) for east in range(3)]
    return gpd.GeoDataFrame({"id": [*"ABC", "Kraj"]}, geometry=[*boxes, shapely.union_all(boxes)], crs=4326)


def with_margins(rows):
    by_origin, by_destination = (
        rows.groupby(end, as_index=False)["trips"].sum() for end in ("origin", "destination")
    )
    corner = pd.DataFrame({"trips": [rows["trips"].sum()]})
    return pd.concat([rows, by_origin, by_destination, corner]).fillna("Kraj")


@pytest.mark.parametrize(
    "places",
    [squares(), pd.concat([ABC, pd.DataFrame({"id": ["Kraj"], "lat": [52.52], "lng": [13.43]})]), ABC],
    ids=["polygon", "point", "unplaced"],
)
def test_a_zone_that_is_the_sum_of_the_others_is_a_total(places):
    rows = table(all=BUS)[["origin", "destination", "trips"]]
    own_level = pd.concat([rows, pd.DataFrame([["Kraj", "Kraj", BUS.sum()]], columns=rows.columns)])
    for given in (with_margins(rows), own_level):
        trips = TripData(path=given, places=places).read()
        assert (trips.count.sum(), trips.ledger.losses, len(trips.sites)) == (BUS.sum(), [], 3)


def test_a_hub_has_half_of_the_trips_and_is_no_total():
    places = pd.concat([ABC, pd.DataFrame({"id": ["H"], "lat": [52.52], "lng": [13.43]})])
    rows = pd.DataFrame({"origin": [*"ABCHHH"], "destination": [*"HHHABC"], "trips": [5, 7, 9, 5, 7, 9]})
    assert total(rows, places) == 42


def test_zones_that_overlap_and_do_not_add_up_are_reported(said):
    rows = pd.DataFrame({"origin": ["A", "Kraj"], "destination": ["B", "C"], "trips": [5, 70]})
    assert total(rows, squares()) == 75
    assert "100% of 'A' lies inside 'Kraj'" in said()


def test_a_town_that_is_named_like_a_total_stays_in_its_matrix(write):
    places = ABC.assign(id=["Kobe", "Akashi", "Total"])
    assert (
        total(
            write("origin,Kobe,Akashi,Total\nKobe,1,20,3\nAkashi,40,5,6\nTotal,7,8,90\n"),
            places,
            kind="trips",
        )
        == 180
    )


def test_a_total_that_does_not_add_up_is_still_no_place(write):
    text = "origin,A,B,Total\nA,1,20,50\nB,40,5,90\nTotal,70,80,400\n"
    trips = TripData(path=write(text), places=ABC, kind="trips").read()
    assert (trips.count.sum(), trips.ledger.losses) == (66, [])


def periods(counts):
    return labelled("period", counts).drop(columns="hour")


def test_a_period_that_is_the_sum_of_those_within_it_is_a_total():
    trips = TripData(
        path=periods({"00:00-24:00": BUS + CAR, "06:00-10:00": BUS, "15:00-19:00": CAR}), places=ABC
    ).read()
    assert (trips.count.sum(), list(trips.periods)) == ((BUS + CAR).sum(), ["06:00-10:00", "15:00-19:00"])
    assert set(trips.time) == {6 * 3600, 15 * 3600}


@pytest.mark.parametrize("labels", [("07:00-10:00", "08:00-09:00"), ("07:00-08:00", "07:30-08:00")])
def test_periods_that_overlap_are_not_added_up(labels):
    rows = periods(dict(zip(labels, (ALL, RAIL), strict=True)))
    with pytest.raises(InputError, match="overlap"):
        total(rows)
    assert total(rows, add_over=["period"]) == (ALL + RAIL).sum()


def test_every_column_is_accounted_for_once(tmp_path, said):
    rows = table("mode", bus=BUS, car=CAR).assign(
        source="survey", km_band=lambda rows: rows["origin"], year="2024"
    )
    for day in ("2024-03-05", "2024-03-06"):
        rows.assign(date=day).to_csv(tmp_path / f"{day}.csv", index=False)
    total(tmp_path, where="year:2024")
    assert said().count("Columns:") == 1
    assert (
        "origin=origin, destination=destination, date=date, hour=hour, count=trips, place=id, mode=mode. "
        "Chosen by data.where: year. Added over: mode. Constant: source. Ignored: km_band."
    ) in said()


def test_a_misspelt_column_to_add_over_is_refused():
    with pytest.raises(ConfigError, match="Did you mean kulkutapa"):
        total(table(bus=BUS, car=CAR), add_over="kulkutap")


@pytest.mark.parametrize(
    "counts",
    [
        {"bus": BUS, "rail": RAIL, "joukko": BUS + RAIL, "per km2": 9 * CAR},
        {"Männer": BUS + RAIL, "Frauen": CAR, "Deutsche": BUS + CAR, "Ausländer": RAIL},
    ],
)
def test_sums_of_only_some_categories_are_asked_about(counts):
    with pytest.raises(InputError, match="categories that include others"):
        total(labelled("x", counts))


def test_margins_that_are_not_crossed_are_asked_about():
    cells = {
        ("T", "T"): ALL,
        ("H", "T"): CAR,
        ("F", "T"): BUS + RAIL,
        ("T", "jeune"): BUS,
        ("T", "vieux"): RAIL + CAR,
    }
    rows = pd.concat(
        [labelled("sexe", {sex: counts}).assign(age=age) for (sex, age), counts in cells.items()]
    )
    with pytest.raises(InputError, match=r"data\.where=\{sexe:\[T\],age:\[T\]\}"):
        total(rows)


@pytest.mark.parametrize(("whole_day", "hours"), [(24, (0, 8)), (0, (7, 8))])
def test_an_hour_that_holds_the_whole_day_is_a_total(whole_day, hours):
    by_hour = zip((*hours, whole_day), (BUS, CAR, BUS + CAR), strict=True)
    assert (
        total(pd.concat([table(all=counts).assign(hour=hour) for hour, counts in by_hour]))
        == (BUS + CAR).sum()
    )


def test_a_daily_period_that_is_the_sum_of_the_others_is_a_total():
    assert total(periods({"AM": BUS, "PM": CAR, "Daily": BUS + CAR})) == (BUS + CAR).sum()


@pytest.mark.parametrize("column", ["load_factor", "weight", "household", "user"])
def test_a_column_named_as_in_a_survey_does_not_turn_the_checks_off(column):
    assert total(table(bus=BUS, car=CAR, alle=BUS + CAR).assign(**{column: 1})) == (BUS + CAR).sum()


def test_one_chance_sum_in_a_sparse_table_is_no_total():
    rows = pd.concat([table(walk=BUS)[1:], table(bike=0 * BUS + 2, bus=0 * BUS + 1, walk=0 * BUS + 1)[::6]])
    assert total(rows) == rows["trips"].sum()


def test_many_years_of_birth_are_parts_and_many_daily_files_are_not(tmp_path):
    counts = np.random.default_rng(0).poisson(5, (70, 6))
    assert (
        total(
            labelled("year", dict(zip(map(str, range(1945, 2015)), counts, strict=True))).rename(
                columns={"year": "cohort"}
            )
        )
        == counts.sum()
    )
    days = pd.date_range("2024-01-01", periods=70).strftime("od_%Y%m%d")
    with pytest.raises(InputError, match="several years or dates"):
        total(folder(tmp_path, **dict(zip(days, counts, strict=True))))


def test_a_table_that_was_pasted_twice_is_warned_of(said):
    total(pd.concat([table(all=BUS)] * 2))
    assert "stand twice" in said()


def test_an_unknown_place_that_begins_with_all_is_a_loss():
    rows = table(all=BUS).replace({"C": "All Saints"})
    assert TripData(path=rows, places=ABC).read().ledger.losses == ["unknown place"]


@pytest.mark.parametrize(
    ("column", "labels"),
    [("type de jour", ["Jour d'école", "x"]), ("Zeit (raum)", ["2020, 1. Hj", "2019, 1. Hj"])],
)
def test_a_remedy_works_as_it_is_printed(pipeline, write, column, labels):
    path = write(labelled(column, dict(zip(labels, (BUS, CAR), strict=True))).to_csv(index=False))
    with pytest.raises(InputError) as refusal:
        total(path)
    choose, add = (shlex.split(one)[0] for one in re.findall(r"set ('data.*?[\]}]')", str(refusal.value)))
    for override, right in ((choose, BUS), (add, BUS + CAR)):
        data = pipeline("dynamics=observed", f"data.path={path}", override).dynamics.data
        assert total(path, where=data.where, add_over=data.add_over) == right.sum()
