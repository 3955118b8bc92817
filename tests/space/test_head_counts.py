"""Residents, jobs and homes are checked as trips are: each person counts once, and none is lost without a word."""

import logging

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import mobility
from mobility.errors import InputError

BOXES = [shapely.box(13 + east / 10, 52, 13.1 + east / 10, 52.1) for east in range(4)]
ZONES = gpd.GeoDataFrame({"zone": [*"ABCD"], "population": [100, 200, 300, 450]}, geometry=BOXES, crs=4326)
POINTS = pd.DataFrame(
    {
        "zone": [*"ABCD"],
        "lat": [52.0, 52.2, 52.1, 52.05],
        "lng": [13.0, 13.1, 13.2, 13.3],
        "population": ZONES["population"],
    }
)


def metrics(residents, places=ZONES, **settings):
    census = mobility.Census(residents=residents, data=mobility.TripData(places=places), **settings)
    return (
        mobility.Pipeline(region=mobility.DataRegion(), grid=mobility.ZoneGrid(), dynamics=census)
        .model()
        .results()
        .metrics
    )


def residents(*given, **settings):
    return metrics(*given, **settings)["residents"]


def long(column="variabel", base=ZONES, **shares):
    return pd.concat(
        [
            base.assign(**{column: label}, population=base["population"] * share)
            for label, share in shares.items()
        ]
    )


BY_ID = pd.DataFrame(ZONES.drop(columns="geometry"))


@pytest.mark.parametrize("base", [ZONES, BY_ID], ids=["shapes", "ids"])
def test_a_row_for_each_zone_and_variable_counts_each_person_once(base):
    assert residents(long(base=base, kvinner=0.55, menn=0.45, ialt=1)) == 1050
    assert residents(long(base=base, total=1, white=0.5)) == 1050


def test_parts_of_a_zones_people_are_added_up():
    young, old = BY_ID.assign(age="young"), BY_ID.assign(age="old", population=[300, 10, 20, 30])
    assert residents(pd.concat([young, old])) == 1410


def test_a_variable_that_may_include_the_others_is_asked_about():
    rows = long(B01003_001=1, B02001_002=0.5)
    with pytest.raises(InputError, match=r"dynamics\.residents_where=\{variabel:\[B01003_001\]\}"):
        residents(rows)
    assert residents(rows, residents_where="variabel:B01003_001") == 1050
    assert residents(rows, residents_where={"variabel": ["B01003_001", "B02001_002"]}) == 1575


def test_years_are_not_added_up_and_jobs_may_be_another_variable():
    with pytest.raises(InputError, match=r"several years.*dynamics\.residents_where=\{år:\[2021\]\}"):
        residents(long("år", **{"2011": 0.9, "2021": 1}))
    found = metrics(
        long(people=1, work=0.4),
        residents_column="population",
        residents_where="variabel:people",
        jobs_where="variabel:work",
    )
    assert (found["residents"], found["jobs"]) == (1050, 420)


def parent(name, people, boxes):
    return gpd.GeoDataFrame(
        {"zone": [name], "population": [people]}, geometry=[shapely.union_all(boxes)], crs=4326
    )


def test_zones_that_hold_the_sum_of_those_within_them_are_totals():
    levels = pd.concat(
        [parent("Land", 1050, BOXES), ZONES, parent("West", 300, BOXES[:2]), parent("Ost", 750, BOXES[2:])]
    )
    assert residents(levels) == residents(levels, None) == 1050
    assert residents(pd.DataFrame(levels.drop(columns="geometry")), levels) == 1050


def test_a_row_that_is_the_sum_of_the_others_is_a_total_only_if_it_holds_them(caplog):
    assert residents(ZONES[:3]) == residents(POINTS[:3], None) == 600
    county = pd.DataFrame([["Fylke", 52.1, 13.15, 1050]], columns=POINTS.columns)
    assert residents(pd.concat([POINTS, county]), None) == 1050
    assert residents(pd.concat([BY_ID, county[BY_ID.columns]])) == 1050
    assert "no known place" not in caplog.text


def test_polygons_that_overlap_are_reported(caplog):
    assert residents(pd.concat([ZONES, parent("West", 77, BOXES[:2])]), None) == 1127
    assert "3 of the 5 polygons overlap" in caplog.text


def test_the_same_polygon_twice_is_refused():
    with pytest.raises(InputError, match="lists B more than once"):
        residents(pd.concat([ZONES, ZONES[1:2]]))


def test_people_of_a_feature_with_no_geometry_are_counted_as_lost(caplog):
    assert residents(ZONES.set_geometry([*BOXES[:3], None], crs=4326)) == 600
    assert "450 of 1,050" in caplog.text


@pytest.mark.parametrize(
    ("numbers", "people"), [("5.213 3.104 4.417 809", 13_543), ("5.213 3.104 4.683 7", 20)]
)
def test_points_between_digits_are_thousands_beside_large_whole_numbers(tmp_path, numbers, people, caplog):
    BY_ID.assign(population=numbers.split()).to_csv(path := tmp_path / "census.csv", index=False)
    assert residents(path) == people
    assert "may mean 5213 or 5.213" in caplog.text


def test_a_download_from_data_census_gov(tmp_path, caplog):
    caplog.set_level(logging.INFO, "mobility")
    tracts = [f"0600140{number}00" for number in (11, 12, 13, 14)]
    lines = [
        '"GEO_ID","NAME","P1_001N",',
        '"Geography","Geographic Area Name"," !!Total:",',
        '"0500000US06001","Alameda County 1","1050",',
    ]
    lines += [
        f'"1400000US{tract}","Tract {tract}; Alameda","{people}",'
        for tract, people in zip(tracts, ZONES["population"], strict=True)
    ]
    (path := tmp_path / "DECENNIALPL2020.P1-Data.csv").write_text("\ufeff" + "\n".join(lines) + "\n", "utf-8")
    assert residents(path, ZONES.assign(zone=tracts), residents_column="P1_001N") == 1050
    assert "number=P1_001N, place=GEO_ID. Ignored: NAME." in caplog.text
    assert "no known place" not in caplog.text


def test_households_in_one_zone_are_added_up_whatever_their_ids():
    places, homes = (
        ZONES.assign(zone=[1, 2, 3, 4]),
        pd.DataFrame({"household_id": [1, 2, 3], "zone": [4, 4, 1], "persons": [3, 2, 4]}),
    )
    commutes = mobility.TripData(path=pd.DataFrame({"home": [4], "work": [1], "people": [2]}), places=places)
    model = mobility.Pipeline(
        region=mobility.DataRegion(),
        grid=mobility.ZoneGrid(),
        dynamics=mobility.Observed(data=commutes),
        movers=mobility.Residents(homes=homes, homes_column="persons"),
    ).model()
    assert model.results().tables["home_cells"].set_index("cell")["residents"].to_dict() == {"1": 4, "4": 5}


def test_bands_of_age_are_parts_though_one_is_always_the_largest():
    assert residents(long("age", BY_ID, **{"0-14": 0.2, "15-64": 0.65, "65+": 0.15})) == 1050


def test_a_total_beside_another_variable_is_asked_about():
    with pytest.raises(InputError, match="categories that include others"):
        residents(long(base=BY_ID, Einwohner=1, männlich=0.48, weiblich=0.52, Dichte=2.07))


def test_the_parts_of_a_zone_that_each_have_its_number_are_refused():
    exploded = ZONES.assign(zone=[*"ABCC"], population=[100, 200, 300, 300])
    with pytest.raises(InputError, match="polygons of C the same number"):
        residents(exploded)
    assert residents(exploded.assign(population=[100, 200, 300, 40])) == 640


def test_a_town_that_nearly_equals_its_villages_is_no_total():
    town = pd.DataFrame([["Stadt", 52.1, 13.15, 1045]], columns=POINTS.columns)
    assert residents(pd.concat([POINTS, town]), None) == 2095


def test_rows_whose_ids_begin_those_of_their_parts_are_subtotals(caplog):
    places = ZONES.assign(zone=["0101", "0102", "0201", "0202"])
    rows = pd.DataFrame(
        {"zone": ["01", "02", *places["zone"]], "population": [300, 750, *places["population"]]}
    )
    assert residents(rows, places) == 1050
    assert "no known place" not in caplog.text
