import logging

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import PolyCollection
from matplotlib.text import Text
from PIL import Image

from mobility.report import reading
from mobility.report.figures import charts, gallery, measure_figures, model_maps
from mobility.report.figures.style import save, styled
from mobility.report.scales import Scale
from mobility.report.scene import Scene

PICTURES = [picture for pictures in gallery.SECTIONS.values() for picture in pictures]
NINE = 18


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def polygons(figure):
    """The cells, and then the arrows if there are any."""
    return [shapes for shapes in figure.axes[0].collections if isinstance(shapes, PolyCollection)]


def drawn(run):
    with styled():
        gallery.draw_figures(Scene(run, 0), dpi=50)
    return {path.stem for path in run.path.glob("figures/*")}


def test_the_default_run_has_the_papers_figures(reported):
    maps = ["base_grid", "overlay", "fixed_point", "inward_flows", "outward_flows", "net_flows"]
    for name in (*maps, "core_flows", "schedules", "verification", "accumulation", "edge_flows", "degrees"):
        with Image.open(reported.path / "figures" / f"{name}.png") as image:
            assert image.width >= 1300 and round(image.info["dpi"][0]) == 200
            assert 0.02 < (np.asarray(image) < 250).any(axis=2).mean() < 0.8


def test_flows_agree_with_the_sampled_trips(default_run):
    flows, ids = Scene(default_run, NINE).flows, default_run.network.cells.ids
    od = default_run.od[default_run.od["time"] == "2025-06-01 09:00"]
    trips = od.set_index(["origin", "destination"])["trip_count"].to_dict()
    potential = default_run.nodes["potential"].to_numpy()
    assert (potential[flows.outer] > potential[flows.inner]).all()
    for expected, start, end in (
        (flows.inward, flows.outer, flows.inner),
        (flows.outward, flows.inner, flows.outer),
    ):
        sampled = np.array([trips.get(pair, 0) for pair in zip(ids[start], ids[end], strict=True)])
        assert (np.abs(sampled - expected) < 5 * np.sqrt(expected) + 2).all()
    moved = sum(count for (origin, destination), count in trips.items() if origin != destination)
    assert flows.inward.sum() + flows.outward.sum() + flows.neutral == pytest.approx(moved, rel=0.01)


@pytest.mark.parametrize(("slot", "inward"), [(NINE, True), (36, False)])
def test_net_arrows_point_at_the_centre_in_the_morning_and_away_in_the_evening(default_run, slot, inward):
    figure = model_maps.net_flows(Scene(default_run, slot))
    outlines = np.array([path.vertices for path in polygons(figure)[1].get_paths()])
    tail, tip = np.hypot(*outlines[:, [0, 6]].mean(axis=1).T), np.hypot(*outlines[:, 3].T)
    at_centre = np.minimum(tail, tip) < 1.5
    assert at_centre.sum() >= 4
    assert ((tip < tail)[at_centre] == inward).all()


def test_the_darkest_cell_is_the_fullest_and_the_scale_bar_is_true(default_run):
    figure = model_maps.fixed_point(Scene(default_run, NINE))
    lightness = polygons(figure)[0].get_facecolor()[:, :3] @ [0.2126, 0.7152, 0.0722]
    assert (np.diff(lightness[np.argsort(default_run.fixed_point["mass"])]) <= 0).all()
    (bar,) = figure.findobj(lambda artist: artist.get_gid() == "scale-bar")
    to_map = bar.get_transform() + figure.axes[0].transData.inverted()
    length = np.ptp(to_map.transform(bar.get_xydata())[:, 0])
    assert any(text.startswith(f"{length:.6g} km") for text in texts(figure))
    across, up = np.diff(figure.axes[0].transData.transform([[0, 0], [1, 1]]), axis=0)[0]
    assert across == pytest.approx(up)


def test_charts_hold_their_tables(default_run):
    scene = Scene(default_run, NINE)
    curves = {line.get_label(): line.get_ydata()[:-1] for line in charts.core_flows(scene).axes[0].lines}
    assert curves["Inflow"] == pytest.approx(120_000 * default_run.table("day")["core_inflow"].to_numpy())
    assert curves["Net inflow"] == pytest.approx(curves["Inflow"] - curves["Outflow"])
    totals = {line.get_label(): line.get_ydata() for line in measure_figures.edge_flows(scene).axes[0].lines}
    assert totals["Net inward"][NINE] == pytest.approx(scene.flows.net.sum())
    panels = charts.schedules(scene).axes
    assert len(panels) == 7
    inward = next(line for line in panels[6].lines if line.get_label() == "inward")
    assert np.interp([6, 8.5, 11], *inward.get_data()) == pytest.approx([1, 3, 5])


@pytest.mark.parametrize("name", ["</script><b>x", "$x^$", "=1+1", r"\$5 \alpha"])
def test_a_name_is_drawn_as_typed(default_run, name, tmp_path, monkeypatch):
    monkeypatch.setitem(default_run.record["config"], "name", name)
    with matplotlib.rc_context({"text.usetex": True}):
        with styled():
            figure = charts.verification(Scene(default_run, NINE))
            save(figure, tmp_path / "figure.png", 50)
        assert matplotlib.rcParams["text.usetex"]
    (subtitle,) = (text for text in figure.texts if text.get_text().startswith(name))
    assert not subtitle.get_parse_math() and not subtitle.get_usetex()


def test_letters_that_no_font_has_give_one_note(default_run, tmp_path, monkeypatch, caplog):
    monkeypatch.setitem(default_run.record["config"], "name", "\U00013000\U00013001")
    monkeypatch.setattr(logging.getLogger("mobility"), "propagate", True)
    with styled():
        save(charts.verification(Scene(default_run, NINE)), tmp_path / "figure.png", 50)
    assert caplog.text.count("no installed font") == 1


def test_every_measure_is_drawn_and_its_figure_goes_with_its_table(small_run):
    pair = "measures.pair=[8644c1377ffffff,8644c1aafffffff]"
    run = small_run(
        "measures=elapsed", pair, "measures.start=22:00", "measures.end=02:00", "verification=morning"
    )
    assert drawn(run) == {picture.draw.__name__ for picture in PICTURES} - {"flow_comparison", "scores"}
    assert "Most probable paths, 22:00–02:00" in texts(measure_figures.paths(Scene(run, 0)))
    (run.path / "paths.parquet").unlink()
    (run.path / "figures/mine.png").touch()
    for picture in PICTURES:
        if picture.table not in ("nodes", "edges"):
            (run.path / f"{picture.table}.parquet").unlink(missing_ok=True)
    assert drawn(run) == {"mine", "base_grid", "overlay", "inward_flows", "outward_flows", "net_flows"}


def test_an_observed_chain_is_drawn_against_its_trips(small_run, tmp_path):
    generator, count = np.random.default_rng(0), 3000
    places = generator.uniform([52.4, 13.2], [52.6, 13.6], (20, 2))
    trips = pd.DataFrame(places[generator.integers(20, size=(count, 2))].reshape(count, 4))
    trips.columns = ["origin_lat", "origin_lng", "destination_lat", "destination_lng"]
    trips["time"] = pd.Timestamp("2024-03-04") + pd.to_timedelta(
        generator.integers(3 * 86_400, size=count), "s"
    )
    trips.to_csv(tmp_path / "trips.csv", index=False)
    data = f"data.path={tmp_path / 'trips.csv'}", "data.test=[2024-03-06,2024-03-06]"
    run = small_run("dynamics=observed", "region=data", "grid.resolution=8", "time.step_minutes=240", *data)
    names = drawn(run)
    assert {"flow_comparison", "scores"} <= names and "schedules" not in names
    labels = texts(model_maps.net_flows(Scene(run, 0)))
    assert any("the 60 largest of 190 links" in text for text in labels)


def test_one_cell_and_one_mover_are_drawn(small_run):
    circle = (
        "region=circle",
        "region.center=[48.85,2.35]",
        "region.radius_km=0.01",
        "grid.containment=overlap",
    )
    run = small_run(*circle, "sampler.K=1", "measures=elapsed", "verification=morning")
    assert len(run.nodes) == 1
    names = drawn(run)
    assert {"base_grid", "net_flows", "verification", "trajectory_statistics"} <= names
    assert "first_arrival" not in names


def test_a_fine_grid_gets_a_close_up_and_stays_whole_across_180_degrees(small_run):
    circle = "region=circle", "region.center=[-16.8,179.95]", "region.radius_km=25"
    run = small_run(*circle, "grid.resolution=8", "overlay=grid", "time.step_minutes=720")
    figure = model_maps.base_grid(Scene(run, 0))
    whole, close_up = (np.ptp(axes.get_ylim()) for axes in figure.axes)
    assert 50 < whole < 55 and close_up < whole / 3


def test_streamed_reading_equals_reading_whole(default_run):
    od, ids = default_run.od, default_run.network.cells.ids
    top = reading.largest(default_run, "od", ["origin", "trip_count"], by="trip_count", most=5)
    assert list(ids[top["origin"]]) == list(od.nlargest(5, "trip_count")["origin"])
    hops = default_run.trajectories([2])
    assert list(ids[reading.first_trajectories(default_run, 3, 48)[2]]) == [
        hops["origin"][0],
        *hops["destination"],
    ]


@pytest.mark.parametrize("values", [[0, 0], [3, 3], [1e-45, 0.2], [np.nan], [], [0.3, 7000]])
def test_a_scale_spans_its_ramp_whatever_the_values(values):
    for scale in (Scale.linear(values), Scale.logarithmic(values), Scale.root(values, "net")):
        assert scale.position([scale.low, scale.high]) == pytest.approx([0, 1])
        assert len(scale.ticks) >= 2 and (np.diff(scale.position(scale.ticks)) > 0.1).all()
