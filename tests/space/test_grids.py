import h3
import networkx as nx
import numpy as np
import pyproj
import pytest
import shapely

import mobility as m
from mobility.space.geometry.geodesy import great_circle_km
from mobility.space.grids import islands

EARTH = pyproj.Geod(ellps="WGS84")
GRIDS = [m.H3Grid(), m.GeohashGrid(), m.SquareGrid(size_km=4)]
PLACES = [(52.5, 13.4), (-1.3, 36.8), (-17, 180), (78.2, 15.6), (0, 0)]


def circle(place, grid, radius_km=20):
    return m.CircleRegion(center=place, radius_km=radius_km).cells(grid)


@pytest.mark.slow
@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("place", PLACES)
def test_cells_cover_the_circle_and_neighbours_share_a_side(grid, place):
    cells = circle(place, grid)
    generator = np.random.default_rng(0)
    lng, lat, _ = EARTH.fwd(
        *np.tile(place[::-1], (20000, 1)).T,
        generator.uniform(0, 360, 20000),
        25e3 * generator.random(20000) ** 0.5,
    )
    met = sorted(set(cells.shapes.locate(lat, lng)))
    met_lat, met_lng = cells.shapes.centers(met)
    inside = EARTH.inv(*np.tile(place[::-1], (len(met), 1)).T, met_lng, met_lat)[2] <= 20000.001
    on_rim = np.abs(EARTH.inv(*np.tile(place[::-1], (len(met), 1)).T, met_lng, met_lat)[2] - 20000) < 1
    assert set(np.array(met)[inside & ~on_rim]) <= set(cells.ids) <= set(np.array(met)[inside])
    assert cells.locate(cells.lat, cells.lng).tolist() == list(range(len(cells)))
    corners = [
        {(round(x % 360, 6) % 360, round(y, 6)) for x, y in shape.exterior.coords} for shape in cells.outlines
    ]
    sharing = [
        [i, j]
        for i in range(len(cells))
        for j in range(i + 1, len(cells))
        if len(corners[i] & corners[j]) > 1
    ]
    assert cells.adjacent.tolist() == sharing
    assert shapely.contains_xy(cells.outlines, cells.lng, cells.lat).all()


@pytest.mark.parametrize("place", PLACES)
def test_a_square_is_its_size_on_the_ground(place):
    cells = circle(place, m.SquareGrid(size_km=1))
    for shape in cells.outlines[::50]:
        assert EARTH.line_lengths(*shape.exterior.xy) == pytest.approx([1000] * 4, abs=0.1)
    assert cells.diameter_km == pytest.approx(2**0.5)


def test_geohash_known_values():
    assert m.GeohashGrid(resolution=11).locate(np.array([57.64911]), np.array([10.40744])) == ["u4pruydqqvj"]
    assert np.ravel(m.GeohashGrid().centers(["ezs42"])) == pytest.approx([42.605, -5.603], abs=1e-3)
    assert set(m.GeohashGrid().neighbors("gbsuv")) == {"gbsvj", "gbsut", "gbsuu", "gbsuy"}
    assert m.GeohashGrid().diameter_km(["s0000"]) == pytest.approx(4.887 * 2**0.5, rel=1e-3)


def test_h3_agrees_with_its_own_fill():
    ring = [(33.5, -84.6), (33.5, -84.2), (33.9, -84.2), (33.9, -84.6)]
    region = m.BoxRegion(bounds=[-84.6, 33.5, -84.2, 33.9])
    for rule in ("center", "overlap"):
        cells = region.cells(m.H3Grid(resolution=7, containment=rule))
        assert set(cells.ids) == set(h3.h3shape_to_cells_experimental(h3.LatLngPoly(ring), 7, rule))
    assert m.Atlanta().cells(m.H3Grid()).diameter_km == pytest.approx(7.449, abs=1e-3)


@pytest.mark.parametrize("place", [(90, 0), h3.cell_to_latlng(h3.get_pentagons(6)[0])])
def test_the_pole_and_a_pentagon_are_ordinary_places(tmp_path, place):
    run = m.Pipeline(region=m.CircleRegion(center=place), sampler=m.LocalSampler(K=5000)).run(
        tmp_path / "run"
    )
    assert len(run.nodes) > 40
    assert run.metrics["verification_passed"]


def test_a_box_across_180():
    cells = m.BoxRegion(bounds=[179.8, -17, -179.8, -16.7]).cells(m.H3Grid())
    assert cells.lng.min() < -179.8 and cells.lng.max() > 179.8 and np.abs(cells.lng).min() > 179.8
    assert abs(cells.lng[cells.center]) > 179.95


def test_islands_are_bridged_kept_or_refused(caplog):
    big, small = h3.grid_disk(h3.latlng_to_cell(50, 10, 6), 2), h3.grid_disk(h3.latlng_to_cell(50, 11, 6), 1)
    cells = m.H3Grid().connect(big + small)
    nearest = min(
        (h3.great_circle_distance(h3.cell_to_latlng(a), h3.cell_to_latlng(b)), {a, b})
        for a in big
        for b in small
    )
    bridges = [set(pair) for pair in cells.ids[cells.adjacent].tolist() if not h3.are_neighbor_cells(*pair)]
    assert bridges == [nearest[1]]
    assert "2 islands (groups that do not touch); bridged" in caplog.text
    assert set(m.H3Grid(islands="largest").connect(big + small).ids) == set(big)
    with pytest.raises(m.MobilityError, match="2 islands"):
        m.H3Grid(islands="error").connect(big + small)


def test_bridges_are_a_minimum_spanning_tree():
    lat, lng = np.random.default_rng(1).uniform(0, 1, (2, 60))
    km = great_circle_km(lat[:, None], lng[:, None], lat, lng)
    expected = {tuple(sorted(edge)) for edge in nx.minimum_spanning_tree(nx.from_numpy_array(km)).edges}
    assert set(map(tuple, islands.bridges(lat, lng, np.arange(60)).tolist())) == expected


@pytest.mark.slow
@pytest.mark.parametrize("grid", ["h3", "geohash", "square"])
@pytest.mark.parametrize("rule", ["center", "overlap"])
def test_atlanta_passes_on_every_grid(pipeline, tmp_path, grid, rule):
    run = pipeline(f"grid={grid}", f"grid.containment={rule}", "sampler.trajectories=false").run(
        tmp_path / "run"
    )
    assert run.metrics["verification_passed"]
