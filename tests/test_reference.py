"""Agreement with the output of the paper authors' program."""

import json

import numpy as np
import pytest

from experiments.paper_table import PUBLISHED, mean_metrics, on_manifest

CORE = "region.core=[8644c1a87ffffff,8644c1a8fffffff,8644c1aafffffff]"


@pytest.mark.slow
@pytest.mark.parametrize("feeders", ["single", "dual"])
def test_matrices_and_fixed_point(pipeline, shared, tmp_path, feeders):
    folder = shared / "reference" / feeders
    run = pipeline("overlay=file", f"overlay.path={folder}/manifest.json", CORE, "sampler.K=1000").run(
        tmp_path / "run"
    )
    expected = np.load(folder / "expected.npz")
    order = np.argsort(expected["cells"])
    stored = np.load(run.path / "matrices.npz")
    dense = np.zeros((48, 99, 99))
    dense[:, stored["destination"], stored["origin"]] = stored["probability"]
    assert list(stored["cells"]) == list(expected["cells"][order])
    assert np.abs(dense - expected["M"][:, order][:, :, order]).max() < 1e-12
    assert np.abs(run.fixed_point["mass"] - expected["p_star"][order]).sum() < 1e-10


def test_built_in_region_has_the_cells_of_the_manifest(default_run, shared):
    manifest = json.loads((shared / "reference/single/manifest.json").read_text())
    assert list(default_run.nodes["cell"]) == sorted(manifest["nodes"])
    assert default_run.chain.cells[default_run.network.cells.center] == manifest["center_cell"]


@pytest.mark.slow
def test_full_boundary_gives_the_same_cells(pipeline, default_run, shared, tmp_path):
    path = shared / "data/boundaries/atlanta_osm.geojson"
    run = pipeline("region=file", f"region.path={path}", "region.buffer_km=20").run(tmp_path / "run")
    assert list(run.nodes["cell"]) == list(default_run.nodes["cell"])
    assert run.metrics["verification_passed"]


@pytest.mark.slow
@pytest.mark.parametrize("movers", PUBLISHED)
def test_the_papers_table(movers):
    assert mean_metrics(movers, ["+experiment=paper"]) == pytest.approx(PUBLISHED[movers], rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("movers", PUBLISHED)
def test_the_papers_table_on_the_authors_network(shared, movers):
    assert mean_metrics(movers, on_manifest(shared)) == pytest.approx(PUBLISHED[movers], rel=0.04)
