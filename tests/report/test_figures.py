import io
import itertools
import logging

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

import mobility
from mobility.report.colors import Scale
from mobility.report.data import reading
from mobility.report.data.scene import Scene
from mobility.report.figures import gallery, png
from mobility.report.figures.marks import add_color_bar
from mobility.report.figures.style import styled

NINE = 18
EVERY_RUN = {
    "trip_profile",
    "base_grid",
    "overlay",
    "inward_flows",
    "outward_flows",
    "net_flows",
    "core_flows",
}


def figure_of(run, name, **settings):
    return mobility.Report(dpi=50, **settings).figure(run, name)


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def shapes(figure, kind):
    (found,) = (each for each in figure.axes[0].collections if type(each) is kind)
    return found


@pytest.mark.slow
def test_the_default_run_has_the_papers_figures(reported):
    maps = ["base_grid", "overlay", "fixed_point", "inward_flows", "outward_flows", "net_flows"]
    for name in (*maps, "core_flows", "schedules", "verification", "accumulation", "edge_flows", "degrees"):
        with Image.open(reported.path / "figures" / f"{name}.png") as image:
            assert image.width >= 1300 and round(image.info["dpi"][0]) == 200
            assert 0.02 < (np.asarray(image) < 250).any(axis=2).mean() < 0.8


@pytest.mark.slow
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
    assert sum(flows.totals.values()) == pytest.approx(moved, rel=0.01)


@pytest.mark.parametrize(("time", "inward"), [("09:00", True), ("18:00", False)])
def test_net_arrows_point_at_the_centre_in_the_morning_and_away_in_the_evening(default_run, time, inward):
    figure = figure_of(default_run, "net_flows", flow_time=time)
    outlines = np.array([path.vertices for path in shapes(figure, PolyCollection).get_paths()])
    tail, tip = np.hypot(*outlines[:, [0, 6]].mean(axis=1).T), np.hypot(*outlines[:, 3].T)
    at_centre = np.minimum(tail, tip) < 1.5
    assert at_centre.sum() >= 4
    assert ((tip < tail)[at_centre] == inward).all()


def test_the_darkest_cell_is_the_fullest_and_the_scale_bar_is_true(default_run):
    figure = figure_of(default_run, "fixed_point")
    lightness = shapes(figure, PathCollection).get_facecolor()[:, :3] @ [0.2126, 0.7152, 0.0722]
    assert (np.diff(lightness[np.argsort(default_run.fixed_point["mass"])]) <= 0).all()
    (bar,) = figure.findobj(lambda artist: artist.get_gid() == "scale-bar")
    to_map = bar.get_transform() + figure.axes[0].transData.inverted()
    length = np.ptp(to_map.transform(bar.get_xydata())[:, 0])
    assert any(text.startswith(f"{length:.6g} km") for text in texts(figure))
    across, up = np.diff(figure.axes[0].transData.transform([[0, 0], [1, 1]]), axis=0)[0]
    assert across == pytest.approx(up)


def test_charts_hold_their_tables(default_run):
    scene = Scene(default_run, NINE)
    curves = {
        line.get_label(): line.get_ydata()[:-1] for line in figure_of(default_run, "core_flows").axes[0].lines
    }
    assert curves["Inflow"] == pytest.approx(120_000 * default_run.table("day")["core_inflow"].to_numpy())
    assert curves["Net inflow"] == pytest.approx(curves["Inflow"] - curves["Outflow"])
    totals = {
        line.get_label(): line.get_ydata() for line in figure_of(default_run, "edge_flows").axes[0].lines
    }
    assert totals["Net inward"][NINE] == pytest.approx(scene.flows.net.sum())
    panels = figure_of(default_run, "schedules").axes
    assert len(panels) == 7
    inward = next(line for line in panels[6].lines if line.get_label() == "inward")
    assert np.interp([6, 8.5, 11], *inward.get_data()) == pytest.approx([1, 3, 5])


@pytest.mark.parametrize("name", ["</script><b>x", "$x^$", "=1+1", r"\$5 \alpha"])
def test_a_name_is_drawn_as_typed(default_run, name, monkeypatch):
    monkeypatch.setitem(default_run.record["config"], "name", name)
    with matplotlib.rc_context({"text.usetex": True}):
        figure = figure_of(default_run, "verification")
        assert matplotlib.rcParams["text.usetex"]
    (subtitle,) = (text for text in figure.texts if text.get_text().startswith(name))
    assert not subtitle.get_parse_math() and not subtitle.get_usetex()


def test_letters_that_no_font_has_give_one_note(default_run, monkeypatch, caplog):
    monkeypatch.setitem(default_run.record["config"], "name", "\U00013000\U00013001")
    monkeypatch.setattr(logging.getLogger("mobility"), "propagate", True)
    figure_of(default_run, "verification")
    assert caplog.text.count("no installed font") == 1


def test_a_figure_is_had_with_nothing_written(plain_run):
    before = sorted(plain_run.path.rglob("*"))
    assert set(mobility.Report().figure_names(plain_run)) == {*EVERY_RUN, "schedules", "fixed_point"}
    with Image.open(io.BytesIO(figure_of(plain_run, "overlay")._repr_png_())) as shown:
        assert shown.width == 780
    with pytest.raises(mobility.MobilityError, match=r"no figure overlai\. Did you mean overlay"):
        figure_of(plain_run, "overlai")
    assert sorted(plain_run.path.rglob("*")) == before


def test_a_png_holds_the_pixels_that_matplotlib_saves(plain_run):
    figure = figure_of(plain_run, "fixed_point")
    figure.savefig(theirs := io.BytesIO(), format="png", dpi=70)
    ours = io.BytesIO(png.encode(png.render(figure, 70), 70))
    with Image.open(ours) as first, Image.open(theirs) as second:
        assert np.array_equal(first, second.convert("RGB")) and first.info["dpi"] == second.info["dpi"]


@pytest.mark.slow
def test_every_time_elapsed_measure_is_drawn(small_run):
    pair = ("8644c1377ffffff", "8644c1aafffffff")
    run = small_run(measures=mobility.ElapsedMeasures(start="22:00", end="02:00", pair=pair), minutes=30)
    titles = {
        "paths": "Most probable paths",
        "elapsed_flows": "Net elapsed flow",
        "elapsed_accumulation": "Elapsed accumulation",
        "return_to_origin": "Return to origin",
        "first_arrival": "First arrival",
    }
    for name, title in titles.items():
        assert f"{title}, 22:00–02:00" in texts(figure_of(run, name))
    assert len(figure_of(run, "trajectory_statistics").axes) == 5


def test_suppressed_flows_are_in_the_curve_and_the_pairs_say_that_they_lack_them(small_run):
    places = pd.DataFrame({"id": ["a", "b"], "lat": [52.4, 52.5], "lng": 13.2})
    trips = pd.DataFrame(
        {"origin": list("aba"), "destination": list("bab"), "hour": [8, 17, 2], "trips": [20, 20, 3]}
    )
    dynamics = mobility.Observed(data=mobility.TripData(path=trips, places=places), min_count=10)
    run = small_run(dynamics=dynamics, region=mobility.DataRegion(), grid=mobility.ZoneGrid())
    figure = figure_of(run, "flow_comparison")
    assert figure.axes[1].lines[0].get_ydata()[:-1].tolist() == [3, 20, 20, 0]
    assert figure.axes[0].lines[0].get_xdata().tolist() == [20, 20]
    assert {"Observed", "Observed trips a day, thinned"} <= set(texts(figure))
    # As earlier releases stored it.
    run.table("flow_comparison").dropna().to_parquet(run.path / "flow_comparison.parquet")
    assert "Observed, thinned" in texts(figure_of(run, "flow_comparison"))


def test_an_observed_chain_is_drawn_against_its_trips(line_run):
    assert "schedules" not in mobility.Report().figure_names(line_run)
    observed = figure_of(line_run, "flow_comparison").axes[1].lines[0].get_ydata()[:-1]
    assert observed.sum() == pytest.approx(line_run.table("flow_comparison")["observed"].sum())
    assert f"{line_run.metrics['heldout_cpc']:.3g}" in texts(figure_of(line_run, "scores"))
    assert len(shapes(figure_of(line_run, "desire_lines"), PolyCollection).get_paths()) == 30


@pytest.mark.slow
def test_one_cell_and_one_mover_are_drawn(lone_run):
    figure_specs = gallery.figure_specs(Scene(lone_run, 0))
    wanted = {*EVERY_RUN, "verification", "trajectory_statistics"} - {"trip_profile"}  # Nobody makes a trip.
    assert {spec.name for spec in figure_specs} >= wanted
    for spec in figure_specs:
        assert figure_of(lone_run, spec.name).axes


def test_a_fine_grid_gets_a_close_up_and_stays_whole_across_180_degrees(small_run):
    region = mobility.CircleRegion(center=(-16.8, 179.95), radius_km=25)
    run = small_run(
        region=region, grid=mobility.H3Grid(resolution=8), overlay=mobility.GridOverlay(), minutes=720
    )
    whole, close_up = (np.ptp(axes.get_ylim()) for axes in figure_of(run, "base_grid").axes)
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


@pytest.mark.parametrize(
    "values", [[0, 0], [3, 3], [1e-45, 0.2], [np.nan], [], [0.3, 7000], [1e-4, 9e-4], [2, 9e6]]
)
def test_a_scale_spans_its_ramp_and_its_labels_stand_clear(values):
    for scale in (Scale.linear(values), Scale.logarithmic(values), Scale.root(values, "net")):
        assert scale.position([scale.low, scale.high]) == pytest.approx([0, 1])
        with styled():
            add_color_bar(figure := Figure((4, 1)), 0.1, scale, "")
        boxes = [text.get_window_extent() for text in figure.texts if text.get_gid() == "tick"]
        assert len(boxes) >= 2
        assert min(right.x0 - left.x1 for left, right in itertools.pairwise(boxes)) > 0.12 * figure.dpi
