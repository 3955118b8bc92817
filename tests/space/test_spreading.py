import zipfile

import geopandas as gpd
import h3
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import sparse

import mobility as m
from mobility.notes import Notes
from mobility.space import KnownPlaces
from mobility.space.places.place_file import PlaceFile
from mobility.space.places.weights import read_weights
from mobility.space.sites import Sites
from mobility.trips.columns.places import Places
from mobility.trips.counting.observations import site_shares, spread_pairs

KM = 1 / 111.3195
SQUARES = m.SquareGrid(size_km=2, origin=(0, 0))
# The first lies a quarter, a half and a quarter in three squares. The second is smaller than a square.
SHAPES = [shapely.box(0, -0.9 * KM, 4 * KM, 0.9 * KM), shapely.box(4.5 * KM, 0, 5.2 * KM, KM / 2)]
DISTRICTS = gpd.GeoDataFrame({"code": ["01", "1"]}, geometry=SHAPES, crs=4326)


def on_cells(values, cells):
    return {cell: round(value, 3) for cell, value in zip(cells.ids.tolist(), values, strict=True) if value}


def read(table, cells, **options):
    return read_weights(
        PlaceFile("modules.B.weights", table, Notes(), options.pop("crs", None)), cells, **options
    )


@pytest.mark.parametrize(
    ("spread", "expected"),
    [
        ("area", [0.25, 0.5, 0.25]),
        ("point", [0, 1, 0]),
        (pd.DataFrame({"cell": ["e0000n0000", "e0001n0000"], "weight": [6, 1]}), [0.75, 0.25, 0]),
    ],
    ids=["area", "point", "weights"],
)
def test_large_polygons_spread_their_trips_and_masses_and_small_ones_stay_whole(spread, expected):
    data = m.TripData(places=DISTRICTS, spread=spread)
    cells = m.CircleRegion(center=(0, 0), radius_km=10).knowing(data).cells(SQUARES)
    shares = site_shares(Sites.of_shapes(np.array(SHAPES)), cells, KnownPlaces.of(data)).toarray()
    row = cells.find(["e0000n0000", "e0001n0000", "e0002n0000"])
    assert shares[:, row] == pytest.approx(np.array([expected, [0, 0, 1]]), abs=1e-4)
    masses = read(pd.DataFrame({"zone": ["1", "01"], "population": [7, 100]}), cells)
    assert masses == pytest.approx([100, 7] @ shares)
    assert masses.sum() == pytest.approx(107, rel=1e-12)


def test_the_part_of_a_polygon_outside_the_region_is_left_out():
    cells = m.BoxRegion(bounds=[-3 * KM, -3 * KM, 3 * KM, 3 * KM]).cells(SQUARES)
    assert Sites.of_shapes(np.array(SHAPES)).shares(cells).sum(axis=1) == pytest.approx([0.75, 0], abs=1e-4)


@pytest.mark.parametrize("grid", [m.H3Grid(resolution=8), m.GeohashGrid(resolution=6), SQUARES, m.ZoneGrid()])
def test_region_data_takes_in_every_cell_of_a_census_file(grid):
    census = DISTRICTS.assign(residents=[100, 7], jobs=[None, 3])
    cells = m.DataRegion().including(census).cells(grid)
    assert read(census, cells, usual=["residents"]).sum() == pytest.approx(107, rel=1e-12)
    assert read(census, cells, usual=["jobs"]).sum() == pytest.approx(3, rel=1e-12)


def test_pairs_are_spread_as_the_product_of_their_ends_and_stays_stay():
    shares = np.array([[0.2, 0.8, 0], [0, 0, 1], [0, 0, 0], [0.1, 0.3, 0.4]])
    origin, destination = np.divmod(np.arange(16), 4)
    for staying in (None, origin == destination):
        row, first, second, part = spread_pairs(sparse.csr_array(shares), origin, destination, staying)
        found = np.zeros((16, 3, 3))
        np.add.at(found, (row, first, second), part)
        for n, (o, d) in enumerate(zip(origin, destination, strict=True)):
            stays = staying is not None and o == d
            assert found[n] == pytest.approx(np.diag(shares[o]) if stays else np.outer(shares[o], shares[d]))


def test_finer_h3_cells_roll_up_to_their_parents_and_blanks_count_as_0(caplog):
    parents = h3.grid_disk(h3.latlng_to_cell(-30, -51, 7), 1)
    table = pd.DataFrame(
        {"id": [child for cell in parents for child in h3.cell_to_children(cell, 9)], "jobs": "2"}
    )
    table.loc[0, "jobs"] = ""
    cells = m.DataRegion().including(table).cells(m.H3Grid(resolution=7))
    assert on_cells(read(table, cells), cells) == {cell: 96 if cell == parents[0] else 98 for cell in parents}
    assert "1 blank value(s) of jobs" in caplog.text


def test_jobs_are_never_taken_for_residents():
    cells = m.FileRegion(path=DISTRICTS).cells(m.ZoneGrid())
    with pytest.raises(m.MobilityError, match=r"holds the residents\? Set modules\.B\.column"):
        read(pd.DataFrame({"zone": ["01"], "jobs": [5]}), cells, usual=["residents"])


def test_zones_that_share_a_centre_keep_their_own_people():
    table = pd.DataFrame({"zone": ["1", "2", "3"], "lat": [48, 48, 48.1], "lng": 11, "residents": [3, 2, 1]})
    cells = m.DataRegion().including(table).cells(m.ZoneGrid())
    assert read(table, cells).tolist() == read(table[["residents", "zone"]], cells).tolist() == [3, 2, 1]


def test_the_same_ids_for_other_places_are_not_taken_for_the_zones():
    cells = m.FileRegion(path=DISTRICTS).cells(m.ZoneGrid())
    stops = pd.DataFrame({"id": ["1", "01"], "lat": KM / 4, "lng": [KM, 5 * KM], "count": [20, 3]})
    assert on_cells(read(stops, cells), cells) == {"01": 20, "1": 3}


@pytest.mark.parametrize(
    ("codes", "expected"),
    [(["06001400100", "06003010000"], [0, 0, 1, -1]), (["06001", "06003"], [0, 0, 1, 0])],
)
def test_census_blocks_roll_up_to_the_tracts_or_counties_given(codes, expected):
    places = DISTRICTS.assign(code=codes)
    blocks = pd.Series(["060014001001007", "60014001002003", "060030100001000", "060014002001000"])
    assert Places(PlaceFile("data.places", places, Notes())).sites(blocks, "code")[0].tolist() == expected


def test_a_gtfs_feed_gives_its_stations_and_trips_may_name_its_platforms(tmp_path):
    stops = (
        "\ufeffstop_id,stop_name,stop_lat,stop_lon,location_type,parent_station\r\n"
        '01,"Nord, Gare",48.88,2.35,1,\r\n01:a,Quai A,48.8801,2.35,0,01\r\n'
        "01:x,Sortie,,,3,01\r\n02,Est,48.87,2.36,,\r\n"
    )
    with zipfile.ZipFile(path := tmp_path / "feed.zip", "w") as feed:
        feed.writestr("feed/agency.txt", "agency_name\nx\n")
        feed.writestr("feed/stops.txt", stops)
    data = m.TripData(places=path)
    assert m.DataRegion(data=data).cells(m.ZoneGrid()).ids.tolist() == ["01", "02"]
    site, sites = Places(PlaceFile.of_places(data, Notes())).sites(pd.Series(["01:A", "01:x"]), "stop_id")
    assert (sites.ids[site[0]], site[1]) == ("01:a", -1)


def test_porto_alegre_keeps_its_residents_and_jobs(shared):
    path = shared / "data/porto_alegre/poa_hexgrid.csv"
    cells = m.FileRegion(path=path).cells(m.H3Grid(resolution=8))
    assert read(path, cells, usual=["residents", "population"]).sum() == 812_935
    assert read(path, cells, usual=["jobs"]).sum() == 337_921


def test_row_numbers_do_not_outbid_the_column_of_ids():
    places = pd.DataFrame({"OBJECTID": [1, 2, 3], "LocationID": [2, 1, 1], "lat": [48, 49, 49], "lng": 11})
    trips = pd.DataFrame({"from": ["1", "2"], "to": ["2", "3"]})
    assert (
        Places(PlaceFile("data.places", places, Notes())).best_join(trips, [("from", "to")], "")[2].column
        == "LocationID"
    )


def test_h3_cells_of_several_sizes_count_once():
    first, second = h3.grid_disk(h3.latlng_to_cell(-30, -51, 7), 1)[:2]
    cells = m.FileRegion(path=pd.DataFrame({"h3": [first, second]})).cells(m.H3Grid(resolution=7))
    compacted = pd.DataFrame({"h3": [first, *h3.cell_to_children(second)], "jobs": [7, *[1] * 7]})
    every_level = pd.concat([compacted, pd.DataFrame({"h3": [second], "jobs": [7]})])
    assert read(compacted, cells).tolist() == read(every_level, cells).tolist() == [7, 7]


def test_ids_of_the_places_are_not_taken_for_those_of_other_zones():
    stops = pd.DataFrame({"id": ["1", "2"], "x": [1000, 5000], "y": 100})
    data = m.TripData(places=stops, places_crs=3857)
    cells = m.DataRegion(data=data).cells(m.ZoneGrid(path=DISTRICTS))
    assert on_cells(read(pd.DataFrame({"id": ["1", "2"], "count": [20, 3]}), cells), cells) == {
        "01": 20,
        "1": 3,
    }
