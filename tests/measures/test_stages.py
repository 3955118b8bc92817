"""The measures in a run folder: during a run, and later by command."""

import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from mobility import MobilityError, Report, Time, Tracking, load_run, measures
from mobility.measures import BasicMeasures, ElapsedMeasures, catalog, request
from mobility.measures.catalog import first_arrival
from tests.helpers import dense, product
from tests.releases.interface import command

CENTER, NEAR = "8644c1aafffffff", "8644c1a87ffffff"
SMALL = ("sampler.K=200", "verification=none")
BASIC = ("accumulation", "edge_flows", "degrees")
ELAPSED = ("elapsed_flows", "elapsed_accumulation", "first_arrival", "return_to_origin")


@pytest.fixture(scope="module")
def elapsed(pipeline, tmp_path_factory):
    settings = ("measures=elapsed", f"measures.pair=[{CENTER},{NEAR}]")
    return pipeline(*SMALL, *settings).run(tmp_path_factory.mktemp("elapsed") / "run")


@pytest.fixture
def folder(elapsed, tmp_path):
    return shutil.copytree(elapsed.path, tmp_path / "run")


def contents(folder):
    return {
        path.name: path.read_bytes() for path in folder.iterdir() if path.is_file() and path.name != ".lock"
    }


@pytest.mark.slow
def test_each_table_is_its_function(elapsed):
    for name in (*BASIC, *ELAPSED, "trajectory_statistics"):
        pd.testing.assert_frame_equal(
            elapsed.table(name), getattr(measures, name)(elapsed), check_categorical=False
        )
    paths = measures.paths(elapsed, CENTER, NEAR)
    assert list(map(list, elapsed.table("paths")["path"])) == list(map(list, paths["path"]))
    assert paths["path"][0][0] == CENTER
    assert elapsed.record["measures"] == {"start": "06:00", "end": "09:00"}


def test_metrics_sum_up_the_tables(elapsed):
    metrics, table = elapsed.metrics, elapsed.table
    population = pd.Series(200 * elapsed.day_population[12], elapsed.chain.cells)
    links, gains = (table(name).query("12 <= step < 18") for name in ("edge_flows", "accumulation"))
    flows, pairs = (table(name).query("origin != destination") for name in ("elapsed_flows", "first_arrival"))
    arriving, returns = (
        population[pairs["origin"]].to_numpy() * pairs["probability"],
        table("return_to_origin"),
    )
    returning = population.to_numpy() * returns["probability"]
    expected = {
        "inward_flow": links["inward"].sum(),
        "outward_flow": links["outward"].sum(),
        "peak_net_inward_flow": links.groupby("step")["net"].sum().max(),
        "peak_accumulation": gains["accumulation"].max(),
        "mean_degree": len(elapsed.edges) / 99,
        "elapsed_flow": flows["flow"].sum(),
        "net_elapsed_flow": flows["net_flow"].abs().sum() / 2,
        "peak_elapsed_accumulation": table("elapsed_accumulation")["accumulation"].max(),
        "first_arrival_pairs": len(pairs),
        "mean_first_arrival_length_m": np.average(pairs["mean_length_m"], weights=arriving),
        "mean_effective_distance": np.average(pairs["effective_distance"], weights=arriving),
        "return_probability": returning.sum() / 200,
        "mean_return_length_m": np.average(returns["mean_length_m"], weights=returning),
        "pair_probability": pairs.set_index(["origin", "destination"])["probability"][CENTER, NEAR],
        "top_path_share": table("paths")["share"][0],
    }
    assert {name: metrics[name] for name in expected} == pytest.approx(expected)


def test_a_model_gives_the_tables_of_its_run(elapsed, pipeline):
    model = pipeline(*SMALL).model()
    for name in (*BASIC, *ELAPSED):
        pd.testing.assert_frame_equal(
            getattr(measures, name)(model), elapsed.table(name), check_categorical=False, check_exact=True
        )
    with pytest.raises(MobilityError, match="need sampled movers"):
        measures.trajectory_statistics(model)


def test_each_measure_declares_the_metrics_that_it_fills(elapsed):
    asked = request.MeasureRequest(elapsed, "06:00", "09:00", pair_ids=(CENTER, NEAR))
    found = catalog.all_measures()
    assert {measure.scope for measure in found} == {"day", "days", "window", "pair", "trajectories"}
    assert {measure.name for measure in found} >= set(BASIC)
    for measure in found:
        metrics = {}
        assert list(measure.tabulate(asked, metrics))
        assert set(metrics) == set(measure.metrics) - {"same_cell_at_noon"}  # Only residents have that.


SWING = """
from mobility.measures.measure import CellMap, Measure, cell_columns, piece

def tabulate(request, metrics):
    swing = request.source.day_population.max(axis=0) - request.source.day_population.min(axis=0)
    yield piece(**cell_columns(request, cell=swing.argsort()), swing=sorted(swing))
    metrics["largest_swing"] = swing.max()

plot = CellMap(column="swing", title="Swing", facts="at most {largest_swing}", label="Share", caption="")
MEASURE = Measure(name="swing", scope="day", tabulate=tabulate, metrics=("largest_swing",), plot=plot)
"""


@pytest.mark.slow
def test_a_new_measure_is_one_file(folder, tmp_path, monkeypatch):
    (tmp_path / "swing.py").write_text(SWING)
    monkeypatch.setattr(catalog, "__path__", [*catalog.__path__, str(tmp_path)])
    run = load_run(folder)
    BasicMeasures().write(run)
    assert run.metrics["largest_swing"] == run.table("swing")["swing"].max() > 0
    assert Report().figure(run, "swing").axes


@pytest.mark.slow
def test_measures_that_assume_no_memory_say_so_of_residents(pipeline, tmp_path, caplog):
    run = pipeline(*SMALL, "movers=residents", "time.step_minutes=180").run(tmp_path / "run")
    measures.accumulation(run)
    assert "assume movers with no memory" not in caplog.text
    measures.return_to_origin(run)
    (note,) = ElapsedMeasures(trajectories=False).write(run)
    assert "assume movers with no memory" in note.text
    assert caplog.text.count("assume movers with no memory") == 2


def test_origins_and_blocks_change_no_row(elapsed, monkeypatch):
    monkeypatch.setattr(request, "_PAIRS_AT_ONCE", 99)
    for name in ELAPSED:
        whole = elapsed.table(name)
        wanted = whole[whole.iloc[:, 0].isin([CENTER, NEAR])].reset_index(drop=True)
        picked = getattr(measures, name)(elapsed, origins=[CENTER.upper(), NEAR, CENTER])
        pd.testing.assert_frame_equal(picked, wanted, check_categorical=False)


def test_a_later_window_across_midnight_replaces_the_earlier(folder):
    assert "23:00 to 01:00" in command(
        "measures", folder, "--start", "23:00", "--end", "1", "--origins", CENTER
    )
    run = load_run(folder)
    center = run.network.cells.center
    truth = 200 * run.day_population[46, center] * product(dense(run.chain)[[46, 47, 0, 1]])[:, center]
    assert run.table("elapsed_flows")["flow"].to_numpy() == pytest.approx(truth[truth > 0])
    assert run.record["measures"] == {"start": "23:00", "end": "01:00"}
    assert not run.has("paths") and "top_path_share" not in run.metrics


def test_basic_leaves_nothing_of_an_earlier_window(folder, pipeline, tmp_path):
    command("measures", folder, "--basic")
    run, fresh = load_run(folder), pipeline(*SMALL, "measures.trajectories=true").run(tmp_path / "fresh")
    assert contents(folder).keys() == contents(fresh.path).keys()
    assert run.metrics == fresh.metrics
    assert run.record["measures"] == {"start": "00:00", "end": "24:00"}


@pytest.mark.slow
def test_the_report_and_mlflow_follow(folder, tmp_path):
    tracking = Tracking(uri=str(tmp_path / "mlflow.db"), experiment="later")
    run_id = tracking.log(load_run(folder))
    Report(dpi=50).write(load_run(folder))
    earlier = (folder / "figures/elapsed_flows.png").read_bytes()
    command("measures", folder, "--start", "17:00", "--end", "18:00")
    with tracking.session() as session:
        assert (
            session.client.get_run(run_id).data.metrics["elapsed_flow"]
            == load_run(folder).metrics["elapsed_flow"]
        )
    assert (folder / "figures/elapsed_flows.png").read_bytes() != earlier


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--start", "06:10"], "Use 06:00 or 06:30"),
        (["--start", "09:00"], "equals measures.start"),
        (["--origins", "nowhere"], "measures.origins=.*not among the region's 99 cells"),
        (["--pair", CENTER, "nowhere"], "measures.pair=.*not among"),
        (["--pair", CENTER, NEAR, "--paths", "0"], "measures.paths=0"),
    ],
)
def test_a_refusal_changes_nothing(folder, arguments, message, capsys):
    before = contents(folder)
    with pytest.raises(AssertionError):
        command("measures", folder, *arguments)
    assert re.search(message, capsys.readouterr().err)
    assert contents(folder) == before


@pytest.mark.slow
def test_too_many_pairs_are_refused_before_sampling(pipeline, tmp_path):
    large = ["region.buffer_km=25", "grid.resolution=8", "measures=elapsed"]
    model = pipeline(*large).model()
    cells = model.network.cells
    with pytest.raises(MobilityError, match=rf"Pick at most {request.MOST_PAIRS // len(cells):,} origins"):
        pipeline(*large).run(tmp_path / "run")
    assert not (tmp_path / "run/od.parquet").exists()
    ElapsedMeasures(origins=cells.ids[:3].tolist()).check_work(model, Time())
    with pytest.raises(MobilityError, match=r"measures\.pair"):
        ElapsedMeasures(origins=cells.ids[0], pair=[CENTER, NEAR]).check_work(model, Time())


@pytest.mark.slow
def test_too_much_work_is_refused(elapsed, pipeline, monkeypatch):
    model = pipeline(
        "overlay=complete", "grid.resolution=7", "time.step_minutes=120", "verification=none"
    ).model()
    with pytest.raises(MobilityError, match=r"would follow about .* Pick at most \d+ origins"):
        ElapsedMeasures(start="06:00", end="20:00").check_work(model, Time(step_minutes=120))
    monkeypatch.setattr(first_arrival, "MOST_WORK", 1e6)
    with pytest.raises(MobilityError, match=r"Pick at most \d+ origins"):
        measures.first_arrival(elapsed)
    assert len(measures.first_arrival(elapsed, origins=[CENTER])) > 50


def test_a_pair_out_of_reach_has_no_paths(elapsed, caplog):
    assert measures.paths(elapsed, CENTER, "8644c100fffffff", end="06:30").empty
    assert "No path leads" in caplog.text


def test_basic_fits_any_steps():
    time = Time(start="2025-06-01T06:10", step_minutes=120)
    BasicMeasures().check(time)
    assert request.window_slots(time, "20:10", None).tolist() == [10, 11]
    with pytest.raises(MobilityError, match="not on a 120-minute step"):
        ElapsedMeasures().check(time)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "diameter"),
    [
        (
            [
                "region=circle",
                "region.center=[33.7,-84.4]",
                "region.radius_km=0.1",
                "grid.containment=overlap",
            ],
            0,
        ),
        (["overlay=complete"], 1),
    ],
    ids=["one cell", "complete"],
)
def test_extreme_networks_with_one_mover(pipeline, tmp_path, settings, diameter):
    run = pipeline(*settings, "sampler.K=1", "verification=none", "measures=elapsed").run(tmp_path / "run")
    size = run.chain.size
    assert run.metrics["hop_diameter"] == diameter
    assert run.table("degrees")["degree"].tolist() == [size - 1] * size
    assert run.table("elapsed_flows")["flow"].sum() == pytest.approx(1)
    assert run.table("first_arrival")["is_single_hop"].sum() == size * (size - 1)


def test_none(pipeline, tmp_path):
    run = pipeline(*SMALL, "measures=none").run(tmp_path / "run")
    assert not any(map(run.has, BASIC))
    assert len(measures.degrees(run)) == 99


def test_the_settings_load_no_heavy_library():
    script = (
        "import sys, mobility; mobility.Pipeline(measures=mobility.ElapsedMeasures()); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not {"pandas", "pyarrow", "scipy", "numba", "shapely"} & set(loaded.split())
