"""The network and the matrices in other formats."""

import json

import duckdb
import geopandas as gpd
import h3
import networkx as nx
import numpy as np
import pytest
import shapely

from mobility import MobilityError
from mobility.export import export, to_networkx
from mobility.export.formats import network as network_formats
from tests.helpers import product

ONE_CELL = ("region=circle", "region.center=[33.7,-84.4]", "region.radius_km=0.1", "grid.containment=overlap")
ASTRIDE = ("region=circle", "region.center=[-16.8,179.99]", "region.radius_km=15")
READERS = {"geojson": gpd.read_file, "geoparquet": gpd.read_parquet}


@pytest.mark.parametrize("kind", READERS)
def test_geopandas_reads_cells_and_edges(run, kind):
    cells, edges = (READERS[kind](export(run, f"{layer}_{kind}")) for layer in ("cells", "edges"))
    assert cells.crs == edges.crs == "EPSG:4326"
    for cell, outline in zip(cells["cell"], cells.geometry, strict=True):
        assert (
            shapely.hausdorff_distance(outline, shapely.Polygon(np.flip(h3.cell_to_boundary(cell), 1))) < 1e-9
        )
    assert cells["is_hub"].tolist() == run.nodes["is_hub"].tolist()
    assert cells["mean_population"].sum() == pytest.approx(run.movers)
    for end, place in (("origin", 0), ("destination", -1)):
        points = shapely.get_point(edges.geometry, place)
        assert [h3.latlng_to_cell(point.y, point.x, 6) for point in points] == run.edges[end].tolist()
    assert edges["daily_flow"].sum() == pytest.approx(run.movers * run.table("day")["moving_share"].sum())


def test_duckdb_reads_geoparquet(run):
    path = export(run, "edges_geoparquet")
    counts = duckdb.sql(f"SELECT count(geometry), sum(is_metro::INT) FROM '{path}'").fetchall()
    assert counts == [(len(run.edges), run.edges["is_metro"].sum())]


@pytest.mark.slow
@pytest.mark.parametrize("grid", ["h3", "square", "geohash"])
def test_shapes_are_cut_at_180_degrees(small_run, grid):
    run = small_run(*ASTRIDE, f"grid={grid}")
    cells, edges = (gpd.read_file(export(run, f"{layer}_geojson")) for layer in ("cells", "edges"))
    for layer in (cells, edges):
        west, _, east, _ = layer.explode().bounds.to_numpy().T
        assert west.min() == -180 and east.max() == 180 and (east - west).max() < 1
        assert layer.is_valid.all()
    assert shapely.area(cells.geometry.array) == pytest.approx(shapely.area(run.network.cells.outlines))
    assert cells.explode().exterior.is_ccw.all()
    km = edges.explode().to_crs("+proj=aeqd +lat_0=-16.8 +lon_0=180 +units=km").length.groupby(level=0).sum()
    assert km.to_numpy() == pytest.approx(edges["distance_km"].to_numpy(), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["</script><b>x", "=1+1"])
def test_graph_and_graphml(small_run, name):
    run = small_run(f"name={name}")
    graph, read = to_networkx(run), nx.read_graphml(export(run, "graphml"))
    assert graph.is_directed() and list(graph) == run.nodes["cell"].tolist()
    for edge in run.edges.to_dict("records"):
        assert graph.edges[edge.pop("origin"), edge.pop("destination")].items() >= edge.items()
    assert dict(read.nodes) == dict(graph.nodes) and dict(read.edges) == dict(graph.edges)
    assert read.name == json.loads(export(run, "manifest").read_text())["region"] == name


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings", [(), ("overlay.feeders=dual", "overlay.potential=geometric", "overlay.local=true"), ONE_CELL]
)
def test_the_manifest_loads_again(small_run, pipeline, settings):
    run = small_run(*settings)
    again = pipeline("overlay=file", f"overlay.path={export(run, 'manifest')}").model().chain
    for name in ("cells", "origin", "destination", "probability"):
        assert np.array_equal(getattr(again, name), getattr(run.chain, name))


@pytest.mark.slow
def test_a_named_core_comes_back(small_run, pipeline):
    run = small_run("region.core=[8644c100fffffff]")
    path = export(run, "manifest")
    again = pipeline("overlay=file", f"overlay.path={path}").model().chain
    assert np.array_equal(again.probability, run.chain.probability)


def test_the_authors_manifest_comes_out_as_it_went_in(small_run, shared):
    path = shared / "reference/single/manifest.json"
    theirs = json.loads(path.read_text())
    ours = json.loads(export(small_run("overlay=file", f"overlay.path={path}"), "manifest").read_text())
    assert ours.keys() - theirs.keys() == {"core_cells"}
    for key in theirs.keys() - {"seed", "region", "center_anchor", "nodes", "edges"}:
        assert ours[key] == theirs[key]
    assert ours["nodes"] == {cell: pytest.approx(node) for cell, node in theirs["nodes"].items()}
    edges = sorted(theirs["edges"]["AM"], key=lambda edge: (edge["origin"], edge["dest"]))
    assert ours["edges"]["AM"] == ours["edges"]["PM"] == [pytest.approx(edge, abs=1e-4) for edge in edges]


def test_a_manifest_needs_h3(small_run):
    with pytest.raises(MobilityError, match="only H3 cells"):
        export(small_run("grid=square"), "manifest")


def test_dense_matrices(run, monkeypatch):
    arrays = np.load(export(run, "dense"))
    expected = run.population["expected"].to_numpy().reshape(49, 99)
    assert np.einsum("tij,tj->ti", arrays["M"], expected[:-1]) == pytest.approx(expected[1:])
    np.testing.assert_allclose(arrays["Q"], product(arrays["M"]), atol=1e-14)
    np.testing.assert_allclose(arrays["daily_mean"], sum(arrays["M"]) / 48)
    assert arrays["cells"].tolist() == run.nodes["cell"].tolist() and arrays["time_of_day"][13] == "06:30"
    monkeypatch.setattr(network_formats, "MOST_BYTES", 1e6)
    with pytest.raises(MobilityError, match=r"Use the sparse matrices\.npz"):
        export(run, "dense")
