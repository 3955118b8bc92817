import geopandas as gpd
import numpy as np
import pytest
import shapely

import mobility as m
from mobility.notes import Notes
from mobility.space.places.place_file import PlaceFile
from mobility.space.places.weights import read_weights
from tests.helpers import dense

CELLS = m.Atlanta().cells(m.H3Grid())
WEIGHTS = np.arange(1, 100) + 0.25


def read(path, cells=CELLS, column=None):
    return read_weights(PlaceFile("modules.B.weights", path, Notes()), cells, column)


def table(path, weights=WEIGHTS, ids=CELLS.ids):
    path.write_text(
        "cell,population\n" + "".join(f"{cell},{weight}\n" for cell, weight in zip(ids, weights, strict=True))
    )
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, encoding):
    rows = [
        f"Müller;{cell.upper()} ;{str(w).replace('.', ',')}"
        for cell, w in zip(CELLS.ids, WEIGHTS, strict=True)
    ]
    (tmp_path / "my cells.CSV").write_bytes(
        "\r\n".join(["Straße;H3;Population", *rows[::-1], ""]).encode(encoding)
    )
    assert read(tmp_path / "my cells.CSV").tolist() == WEIGHTS.tolist()


def test_weights_multiply_the_masses(tmp_path):
    plain = dense(m.Pipeline().model().chain)[0] * (1 - np.eye(99))
    weighted = dense(m.Pipeline(modules={"B": m.NodeMass(weights=table(tmp_path / "w.csv"))}).model().chain)[
        0
    ]
    expected = plain * WEIGHTS[:, None] ** 0.5
    assert weighted == pytest.approx(0.5 * expected / expected.sum(axis=0) + 0.5 * np.eye(99))


def test_empty_cells_stay_passable(pipeline, tmp_path):
    path = table(tmp_path / "w.csv", WEIGHTS[::2], CELLS.ids[::2])
    run = pipeline(f"modules.B.weights={path}", "sampler.K=10").run(tmp_path / "run")
    assert run.fixed_point["mass"].min() > 0
    assert any("Raised the weight of 49" in note for note in run.record["notes"])


def test_a_table_gives_the_starting_population(pipeline, tmp_path):
    run = pipeline(f"dynamics.initial={table(tmp_path / 'w.csv')}", "sampler.K=1000").run(tmp_path / "run")
    assert run.population["expected"][:99].to_numpy() == pytest.approx(1000 * WEIGHTS / WEIGHTS.sum())


@pytest.mark.parametrize(
    ("ids", "weights", "message"),
    [
        (CELLS.ids[[0, 0]], [1, 2], "more than once"),
        (CELLS.ids[:2], [1, -2], "(?s)record 2.*-2"),
        (CELLS.ids[:2], [1, "many"], "(?s)record 2.*many"),
        (CELLS.ids[:2], [0, 0], "no weight"),
        (["ward 7"], [1], "same grid and resolution"),
    ],
)
def test_bad_tables_are_refused(tmp_path, ids, weights, message):
    with pytest.raises(m.MobilityError, match=message):
        read(table(tmp_path / "w.csv", weights, ids))


def test_polygons_are_shared_out_by_area_and_what_is_outside_is_left_out(tmp_path, caplog):
    cells = m.CircleRegion(center=(0, 0), radius_km=10).cells(m.SquareGrid(size_km=2))
    km = 1 / 111.3195
    shapes = [shapely.box(0, -0.5 * km, 4 * km, 0.5 * km), shapely.box(1, 1, 1.1, 1.1)]
    gpd.GeoDataFrame({"pop": ["400", "100"]}, geometry=shapes, crs=4326).to_file(tmp_path / "p.gpkg")
    weights = read(tmp_path / "p.gpkg", cells)
    found = {cell: round(weight, 2) for cell, weight in zip(cells.ids, weights, strict=True) if weight}
    assert found == {"e0000n0000": 100, "e0001n0000": 200, "e0002n0000": 100}
    assert "20% of the total" in caplog.text


def test_a_polygon_larger_than_the_region_gives_only_its_part(tmp_path):
    region = m.BoxRegion(bounds=[0, 0, 0.5, 0.5])
    gpd.GeoDataFrame({"pop": [400]}, geometry=[shapely.box(-0.25, -0.25, 0.75, 0.75)], crs=4326).to_file(
        tmp_path / "p.gpkg"
    )
    assert read(tmp_path / "p.gpkg", region.cells(m.H3Grid(resolution=8))).sum() == pytest.approx(
        100, rel=0.02
    )


@pytest.mark.parametrize("rule", ["center", "overlap"])
def test_mexico_city_keeps_its_population(shared, rule):
    path = shared / "data/boundaries/mexico_city_alcaldias_inegi.geojson"
    cells = m.FileRegion(path=path).cells(m.H3Grid(resolution=7, containment=rule))
    assert read(path, cells, "pob").sum() == pytest.approx(9_209_944, abs=0.01)
