import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import shapely
from scipy.spatial import Delaunay

import mobility as m
from mobility.network.storage import read_network, write_network
from mobility.notes import Notes
from mobility.space.geometry.area import Area, map_around
from mobility.space.places.place_file import PlaceFile
from mobility.space.places.weights import read_weights
from mobility.space.regions.region import Region
from mobility.trips.region import without_data

IDS = ["007", "7", "Süd", "süd", "東区", "a, b ${x}"]
# Two rows of three boxes, and each column is twice as wide as the one before.
BOXES = [
    shapely.box(11.5 + west, 48.1 + south, 11.5 + east, 48.12 + south)
    for south in (0, 0.02)
    for west, east in ((0, 0.01), (0.01, 0.03), (0.03, 0.07))
]
WARDS = gpd.GeoDataFrame({"OBJECTID": range(6), "zone_id": IDS, "people": 10}, geometry=BOXES, crs=4326)


def points(count=30, lat=48.1, lng=11.5):
    east, north = np.random.default_rng(1).uniform(-0.1, 0.1, (2, count))
    return pd.DataFrame(
        {"id": [f"{n:03d}" for n in range(count)], "lat": lat + north, "lng": (lng + east + 180) % 360 - 180}
    )


def zones(source, **settings):
    return m.FileRegion(path=source).cells(m.ZoneGrid(**settings))


def pairs(cells):
    return {frozenset(pair) for pair in cells.ids[cells.adjacent].tolist()}


def test_polygons_keep_their_ids_and_sizes_and_those_that_touch_are_neighbours():
    cells = zones(WARDS)
    assert cells.ids.tolist() == sorted(IDS)
    assert cells.ids[cells.find(IDS)].tolist() == IDS
    touching = {
        frozenset((IDS[i], IDS[j])) for i in range(6) for j in range(i) if BOXES[i].dwithin(BOXES[j], 1e-9)
    }
    assert pairs(cells) == touching
    km2 = WARDS.to_crs(3035).area.to_numpy() / 1e6
    assert cells.diameters_km[cells.find(IDS)] == pytest.approx(2 * np.sqrt(km2 / np.pi), rel=1e-3)


@pytest.mark.parametrize("lng", [11.5, 180])
def test_points_are_triangulated_and_get_outlines_that_hold_them(lng):
    cells = zones(points(lng=lng))
    triangles = Delaunay(
        np.column_stack(map_around(cells.lat, cells.lng).to_xy(cells.lat, cells.lng))
    ).simplices
    assert pairs(cells) == {
        frozenset(cells.ids[[t[i - 1], t[i]]].tolist()) for t in triangles for i in range(3)
    }
    assert cells.locate(cells.lat, cells.lng).tolist() == list(range(30))
    assert shapely.union_all(cells.outlines).area == pytest.approx(
        shapely.area(cells.outlines).sum(), rel=1e-3
    )


@pytest.mark.parametrize("north", [[0], [0, 1], [0, 1, 2, 3], [0, 0], [0, 0, 0, 1]])
def test_points_in_a_line_or_on_one_spot_are_joined_and_never_no_distance_apart(north):
    table = pd.DataFrame({"id": list("ABCD")[: len(north)], "lat": 48 + 0.01 * np.array(north), "lng": 11.5})
    cells = zones(table, islands="error")
    assert len(cells) == len(north)
    assert (cells.distance_km(*np.triu_indices(len(north), 1)) > 0.1).all()
    assert (shapely.area(cells.outlines) > 0).all()


def test_a_point_among_polygons_is_a_zone_too():
    extra = gpd.GeoDataFrame(
        {"zone_id": ["school", "port"]}, geometry=shapely.points([11.55, 11.59], 48.11), crs=4326
    )
    cells = zones(pd.concat([WARDS, extra]), islands="error")
    assert {frozenset(("school", "Süd")), frozenset(("port", "school"))} <= pairs(cells)
    found = cells.locate(np.array([48.11, 48.105, 48.11]), np.array([11.55, 11.535, 11.59]))
    assert cells.ids[found].tolist() == ["school", "Süd", "port"]


def test_polygons_under_one_id_are_one_zone_and_islands_obey_the_setting():
    far = gpd.GeoDataFrame(
        {"zone_id": ["7", "isle"]}, geometry=shapely.box([12, 13], 48, [12.01, 13.01], 48.01), crs=4326
    )
    both = pd.concat([WARDS, far])
    cells = zones(both)
    assert len(cells) == 7
    assert ["isle" in pair for pair in cells.ids[cells.adjacent].tolist()] == cells.is_bridge.tolist()
    assert cells.ids[cells.locate(np.array([48.005]), np.array([12.005]))].tolist() == ["7"]
    assert len(zones(both, islands="largest").diameters_km) == 6


@pytest.mark.slow
@pytest.mark.parametrize("overlay", ["corridors", "grid", "complete"])
def test_the_shell_and_python_find_the_same_zones_wherever_they_are_given(pipeline, tmp_path, overlay):
    WARDS.to_file(path := tmp_path / "wards.geojson")
    kind = {"corridors": m.Corridors, "grid": m.GridOverlay, "complete": m.CompleteOverlay}[overlay]
    region = m.CircleRegion(center=(48.11, 11.52)) if overlay == "complete" else m.FileRegion(path=WARDS)
    grid = m.ZoneGrid(path=WARDS) if overlay == "complete" else m.ZoneGrid()
    expected = m.Pipeline(region=region, grid=grid, overlay=kind()).model()
    assert expected.chain.cells.tolist() == sorted(IDS)
    ways = {
        "corridors": ["region=file", f"region.path={path}"],
        "grid": ["region=data", f"data.places={path}"],
        "complete": ["region=circle", "region.center=[48.11,11.52]", f"data.places={path}"],
    }
    chain = pipeline("grid=zones", f"overlay={overlay}", *ways[overlay]).model().chain
    assert chain.cells.tolist() == sorted(IDS)
    assert chain.probability == pytest.approx(expected.chain.probability)


def test_a_region_given_apart_picks_its_zones():
    grid = m.ZoneGrid(path=WARDS)
    box = m.BoxRegion(bounds=[11.5, 48.1, 11.512, 48.12])
    assert box.cells(grid).ids.tolist() == ["007"]
    assert box.cells(m.ZoneGrid(path=WARDS, containment="overlap")).ids.tolist() == ["007", "7"]
    with pytest.raises(m.MobilityError, match=r"None of the 6 zones.*region=data"):
        m.Atlanta().cells(grid)
    with pytest.raises(m.MobilityError, match=r"data\.places, grid\.path"):
        m.Atlanta().cells(m.ZoneGrid())


@pytest.mark.parametrize(
    "source", [WARDS, points(8).assign(lat=lambda table: table["lat"].round(1), lng=11.5)]
)
def test_zones_come_back_from_a_saved_network_and_from_a_fitted_config(tmp_path, source):
    region = m.FileRegion(path=source)
    network = m.GridOverlay().build(region, m.ZoneGrid())
    write_network(network, tmp_path)
    carried, grid = without_data(region, m.ZoneGrid(), network.cells)
    for cells in (read_network(tmp_path).cells, carried.cells(grid)):
        for name in ("ids", "lat", "adjacent", "is_bridge", "diameters_km", "km_from_center"):
            assert getattr(cells, name).tolist() == getattr(network.cells, name).tolist()


@pytest.mark.parametrize(
    "source",
    [
        WARDS.to_crs(25832).rename_geometry("shape"),
        WARDS.set_index("zone_id").drop(columns="OBJECTID"),
        WARDS.set_index("zone_id").geometry,
        pa.table(WARDS.to_arrow()),
        pd.DataFrame(WARDS.to_wkt()),
    ],
    ids=["projected", "index", "series", "arrow", "wkt"],
)
def test_data_in_memory_is_read_like_its_file_and_left_unchanged(source):
    before = repr(source)
    cells = zones(source)
    assert cells.ids.tolist() == sorted(IDS)
    assert cells.diameters_km == pytest.approx(zones(WARDS).diameters_km, rel=1e-4)
    assert repr(source) == before


def test_where_matches_any_script_in_any_normal_form():
    region = m.FileRegion(
        path=WARDS.assign(name=["東区", "Su\u0308d", "ΟΔΟΣ", "x", "y", "z"]),
        where={"NAME": ["東区", "süd", "οδος"]},
    )
    assert region.cells(m.ZoneGrid()).ids.tolist() == ["007", "7", "Süd"]


def test_a_table_of_cells_or_points_is_a_region():
    grid = m.H3Grid(resolution=8)
    table = points(5)
    ids = grid.locate(table["lat"].to_numpy(), table["lng"].to_numpy())
    for source in (
        table,
        pd.DataFrame({"hexagon": ids}),
        shapely.MultiPoint(table[["lng", "lat"]].to_numpy()),
    ):
        assert m.FileRegion(path=source).cells(grid).ids.tolist() == sorted(ids)


def test_the_zone_where_most_trips_end_is_the_centre_and_a_fitted_config_keeps_it():
    trips = pd.DataFrame({"origin": ["7", "007", "Süd"], "destination": ["Süd", "Süd", "7"], "hour": 8})
    region = m.DataRegion(data=m.TripData(path=trips, places=WARDS))
    cells = region.cells(m.ZoneGrid())
    carried, grid = without_data(region, m.ZoneGrid(), cells)
    assert cells.ids.tolist() == ["007", "7", "Süd"]
    assert cells.center == carried.cells(grid).center == 2


def test_a_users_own_region_and_grid_work_with_zones_and_spreading():
    class Campus(Region):
        def area(self):
            return Area.circle(48.11, 11.505, 0.3)

    class Blocks(m.H3Grid):
        def diameter_km(self, ids):
            return 1.0

    assert Campus().cells(m.ZoneGrid(path=WARDS)).ids.tolist() == ["007"]
    cells = m.DataRegion().including(WARDS).cells(Blocks(resolution=8))
    assert set(cells.diameters_km) == {1.0}
    assert read_weights(
        PlaceFile("grid.path", WARDS, Notes()), cells, column="people"
    ).sum() == pytest.approx(60)
