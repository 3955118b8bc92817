import shutil

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import PathCollection

import mobility
from mobility.cli.commands import compare as command
from mobility.report import comparison
from mobility.report.comparison import differing_settings
from mobility.report.data.changes import Changes, ExpectedDay, joined_geometry
from mobility.report.figures import change_figures

NO_METRO = {"F": mobility.MetroScaling(enabled=False)}


@pytest.fixture
def compared(tmp_path, monkeypatch):
    """Gives the page's text and the tables, and draws no figures."""
    monkeypatch.setattr(comparison, "figure_specs", lambda *_: [])

    def compare(a, b):
        page = mobility.Report().compare(a, b, tmp_path / "compared")
        tables = {path.stem: pd.read_parquet(path) for path in page.parent.glob("*.parquet")}
        return page.read_text(encoding="utf-8"), tables

    return compare


def shares(run):
    """The expected share by time of day and cell, from the run's own table."""
    table = run.population[run.population["time"] < run.population["time"].max()]
    keys = [table["time"].dt.strftime("%H:%M").rename("time_of_day"), table["cell"].astype(str)]
    return table.groupby(keys)["expected"].sum() / run.movers


@pytest.mark.slow
def test_the_default_run_against_one_without_metro_scaling(default_run, small_run, visit, tmp_path, capsys):
    other = small_run(
        modules=NO_METRO, minutes=30, verification=mobility.Verification(), measures=mobility.BasicMeasures()
    )
    command.main([str(default_run.path), str(other.path), "--into", str(tmp_path), "--dpi", "60"])
    assert "modules.F.enabled" in capsys.readouterr().out
    page = visit(tmp_path / "comparison.html")
    assert page.rows("#settings") == {"modules.F.enabled": ["true", "false"], "sampler.K": ["120000", "500"]}
    before, after = (run.metrics["peak_core_share"] for run in (default_run, other))
    row = page.rows("#main-metrics")["Peak share in the core peak_core_share"]
    assert row[:3] == [f"{before:.4g}", f"{after:.4g}", f"−{before - after:.3g}"]
    assert "rmse" not in page.text("#main-metrics") + page.text("#other-metrics")
    gain = 120_000 * (shares(other) - shares(default_run))
    clock, cell = gain.abs().idxmax()
    assert page.rows("#cells")[cell][::3] == [clock, f"{gain[clock, cell]:+,.0f}"]
    assert page.view.evaluate("[...document.images].map(image => image.naturalWidth)") == [390] * 5
    assert page.fetched == []


def test_the_seed_and_the_number_of_movers_change_nothing(plain_run, small_run, compared):
    page, tables = compared(plain_run, small_run(seed=5, sampler=mobility.LocalSampler(K=70)))
    assert "70 movers are scaled to A&#39;s 500" in page
    assert tables.keys() == {"population_change", "flow_change"}
    assert all(len(table) and not table["change"].any() for table in tables.values())


def test_other_steps_networks_and_cells_meet_on_one_map(plain_run, small_run, compared):
    other = small_run(minutes=120, overlay=mobility.GridOverlay(), region=mobility.Atlanta(buffer_km=25))
    page, tables = compared(plain_run, other)
    extra = len(other.nodes) - 99
    assert extra > 0 and f"B has {extra} that A lacks" in page and "different steps" in page
    population = tables["population_change"].set_index(["time_of_day", "cell"])
    for side, run in (("a", plain_run), ("b", other)):
        expected = 500 * shares(run).reindex(population.index, fill_value=0)
        assert population[side].to_numpy() == pytest.approx(expected.to_numpy())
        flows = tables["flow_change"].query(f"{side} > 0")
        assert flows[side].sum() == pytest.approx(500 * run.table("day")["moving_share"].sum())
        assert {*zip(flows.origin, flows.destination, strict=True)} == {
            *zip(run.edges.origin, run.edges.destination, strict=True)
        }


def test_a_period_takes_its_share_of_each_step_across_midnight(small_run):
    day = ExpectedDay.of(small_run(time=mobility.Time(start="2025-06-01T01:00", step_minutes=360)), 1)
    assert day.trips_within(0, 3 * 3600) == pytest.approx(day.trips[3] / 6 + day.trips[0] / 3)
    assert day.people_at(np.array([0]))[0] == pytest.approx(day.people[3] / 6 + day.people[0] * 5 / 6)


def test_other_grids_get_no_maps_and_are_told_why(plain_run, lone_run, compared):
    assert compared(plain_run, plain_run)[1]
    page, tables = compared(plain_run, lone_run)
    assert "no maps, because the runs are on different cells" in page and "peak_core_share" in page
    assert tables == {}


def test_the_map_is_blue_where_b_has_more_people(plain_run, small_run):
    days = tuple(ExpectedDay.of(run, 500) for run in (plain_run, small_run(modules=NO_METRO)))
    changes = Changes(days, joined_geometry(days[0].geometry, days[1].geometry))
    figure = change_figures.figure_specs(days, changes, 0)[0].draw()
    red, _, blue, _ = figure.findobj(PathCollection)[0].get_facecolor().T
    gain = (days[1].people - days[0].people).mean(axis=0)
    clear = np.abs(gain) > 0.01 * np.abs(gain).max()
    assert clear.sum() > 20 and ((blue > red) == (gain > 0))[clear].all()


def test_settings_differ_by_value_and_by_content_but_not_by_release(plain_run):
    older = mobility.load_run(plain_run.path)
    del older.record["config"]["movers"], older.record["config"]["overlay"]["feeders"]
    assert differing_settings(older, plain_run) == {}
    for run, digest in ((older, "aa"), (plain_run, "bb")):
        run.record["config"]["modules"]["B"]["weights"] = "jobs.csv"
        run.record["inputs"]["modules.B.weights"] = {"sha256": {"jobs.csv": digest}}
    assert list(differing_settings(older, plain_run)) == ["modules.B.weights (its content)"]


def test_users_text_stays_text_and_their_files_stay(plain_run, compared, tmp_path):
    other = mobility.load_run(plain_run.path)
    other.record["config"]["name"] = "<b>{{ 7*7 }}"
    other.record["config"]["sampler"]["url"] = ["s3://me:s3cret@127.0.0.1/x"]
    page, _ = compared(plain_run, other)
    assert "&lt;b&gt;{{ 7*7 }}" in page and "<b>" not in page and "s3cret" not in page
    (tmp_path / "compared/comparison.html").write_text("mine")
    with pytest.raises(mobility.MobilityError, match="did not write"):
        compared(plain_run, other)
    with pytest.raises(mobility.MobilityError, match="folder of its own"):
        mobility.Report().compare(plain_run, other, plain_run.path)


def test_runs_that_know_their_population_are_compared_in_people(line_run, compared, tmp_path):
    grown = mobility.load_run(shutil.copytree(line_run.path, tmp_path / "grown"))
    metrics = line_run.metrics
    grown.folder.write_json(
        "metrics.json", {**metrics, "population": 1.5 * metrics["population"]}, amend=True
    )
    page, tables = compared(line_run, grown)
    assert "+50%" in page and "its own population" in page
    trips = line_run.table("flow_comparison").query("origin != destination")["modelled"].sum()
    assert tables["flow_change"]["change"].sum() == pytest.approx(0.5 * trips, rel=0.01)


@pytest.mark.slow
def test_more_sampled_residents_are_no_growth(small_run, compared):
    few, many = (
        small_run(movers=mobility.Residents(), sampler=mobility.LocalSampler(K=K)) for K in (50, 500)
    )
    assert not compared(few, many)[1]["population_change"]["change"].any()
