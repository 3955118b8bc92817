"""The CSV exports, read by the tools that they are for."""

import csv
import gzip
import re
import shutil
from dataclasses import replace

import duckdb
import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from mobility import GridOverlay, LocalSampler, MobilityError, Pipeline, load_run
from mobility.cli.commands.export import main
from mobility.export import export, to_movingpandas
from mobility.export.formats import FORMATS
from mobility.files.output.owned import JOURNAL
from mobility.movers.samplers import trajectories
from mobility.space.geometry.outlines import Outlines

# The others need residents or real trips, and have tests of their own.
OF_ANY_RUN = [name for name in FORMATS if name not in ("mixing", "visits", "source")]


def visits(run, mover):
    """The (lat, lng) of a mover at each step boundary."""
    hops = run.trajectories([mover])
    return (
        run.nodes.set_index("cell").loc[[hops["origin"][0], *hops["destination"]], ["lat", "lng"]].to_numpy()
    )


def test_od_has_the_authors_layout(run, shared):
    with gzip.open(shared / "reference/single/pep_od.csv.gz", "rt") as file:
        theirs = file.read().splitlines()
    ours = export(run, "pep_od").read_text().splitlines()
    row = re.compile(r"(\w{15},){2}20250601,\d\d:[03]0:00,\d+(,(\d+(\.\d{1,4})?)?){6}")
    assert ours[0] == theirs[0]
    assert all(map(row.fullmatch, ours[1:] + theirs[1:]))


def test_duckdb_rebuilds_the_od_file_from_the_raw_one(run):
    od, raw = export(run, "pep_od"), export(run, "pep_raw", run.path / "exports/hops.csv.gz")
    rebuilt = duckdb.sql(
        f"""SELECT start_h3, end_h3, date, time, count(*), avg(length_m), median(length_m), stddev(length_m),
        avg(travel_time_min), median(travel_time_min), stddev(travel_time_min)
        FROM '{raw}' GROUP BY ALL ORDER BY date, time, start_h3, end_h3"""
    ).df()
    written = duckdb.sql(f"FROM '{od}'").df()
    assert rebuilt.iloc[:, :5].to_numpy().tolist() == written.iloc[:, :5].to_numpy().tolist()
    np.testing.assert_allclose(rebuilt.iloc[:, 5:], written.iloc[:, 5:], atol=1e-3)
    hops = pd.read_csv(raw)
    assert ",".join(hops.columns) == "PEP_ID,start_h3,end_h3,date,time,length_m,travel_time_min"
    assert hops["PEP_ID"].tolist() == [f"P{number:06d}" for number in range(1, 41)] * 48
    assert hops["end_h3"].tolist() == run.trajectories()["destination"].tolist()


def test_the_authors_times_are_local(clocks_go_back):
    hops = pd.read_csv(export(clocks_go_back, "pep_raw", movers=[7]))
    assert " ".join(hops["time"].str[:5][:7]) == "00:00 00:30 01:00 01:30 01:00 01:30 02:00"
    assert set(hops["date"]) == {20251102} and set(hops["PEP_ID"]) == {"P000008"}


def test_points_and_flows_for_scikit_mobility(small_run, monkeypatch):
    monkeypatch.setattr(trajectories, "ROWS_PER_PART", 30)
    run = small_run("time.days=0.25")
    points = pd.read_csv(export(run, "skmob_trajectories"), parse_dates=["datetime"])
    assert list(points.columns) == ["uid", "lat", "lng", "datetime"]
    for mover in (0, 39):
        own = points[points["uid"] == mover]
        np.testing.assert_allclose(own[["lat", "lng"]], visits(run, mover), rtol=0, atol=1e-7)
        assert list(own["datetime"]) == list(pd.date_range("2025-06-01", periods=13, freq="30min"))

    flows, tiles = pd.read_csv(export(run, "skmob_flows")), gpd.read_file(export(run, "skmob_tessellation"))
    assert list(flows.columns) == ["origin", "destination", "flow"] and tiles.crs == "EPSG:4326"
    tile = gpd.GeoDataFrame(geometry=gpd.points_from_xy(points["lng"], points["lat"], crs=4326)).sjoin(tiles)
    points["origin"] = tile["tile_ID"]
    points["destination"] = points.groupby("uid")["origin"].shift(-1)
    counted = points.groupby(["origin", "destination"]).size()
    assert flows.set_index(["origin", "destination"])["flow"].to_dict() == counted.to_dict()


@pytest.mark.slow
def test_trackintel_reads_positionfixes(run, clocks_go_back):
    import trackintel

    for source, start, count in ((run, "2025-06-01 00:00Z", 49), (clocks_go_back, "2025-11-02 04:00Z", 51)):
        path = export(source, "trackintel", movers=range(3))
        fixes = trackintel.read_positionfixes_csv(path, tz="UTC", crs="EPSG:4326", index_col=None)
        own = fixes[fixes["user_id"] == 2]
        assert len(fixes) == 3 * count
        assert list(own["tracked_at"]) == list(pd.date_range(start, periods=count, freq="30min"))
        np.testing.assert_allclose(own.get_coordinates()[["y", "x"]], visits(source, 2), rtol=0, atol=1e-7)
        _, stays = fixes.generate_staypoints(gap_threshold=60, include_last=True)
        moves = source.trajectories(range(3)).query("origin != destination")
        assert len(moves) <= len(stays) <= len(moves) + 3


def test_movingpandas_collection(clocks_go_back):
    run = clocks_go_back
    collection = to_movingpandas(run, movers=[5, 3])
    assert [trajectory.id for trajectory in collection] == [3, 5]
    trajectory, hops = collection.get_trajectory(5), run.trajectories([5])
    assert trajectory.get_duration() == pd.Timedelta(hours=25)
    km = hops.merge(run.edges, on=["origin", "destination"])["distance_km"].sum()
    assert trajectory.get_length() == pytest.approx(1000 * km, rel=0.005)


class Renamed:
    """An overlay whose first cells have ids that a spreadsheet would run, or that need quotes."""

    NAMES = ("+1", "-1+1", "=1+1", '@a,"b"')

    def build(self, region, grid):
        network = GridOverlay().build(region, grid)
        ids = np.array([*self.NAMES, *(f"c{cell}" for cell in network.cells.ids[4:])])
        return replace(
            network, cells=replace(network.cells, ids=ids, shapes=Outlines(ids, network.cells.outlines))
        )


def test_users_text_is_inert_in_csv_and_as_typed_elsewhere(tmp_path):
    run = Pipeline(overlay=Renamed(), sampler=LocalSampler(K=200), verification=None, name="=1+1").run(
        tmp_path
    )
    for name in (name for name in OF_ANY_RUN if FORMATS[name].file_name.endswith(".csv")):
        with export(run, name).open(newline="") as file:
            texts = {
                value for row in csv.reader(file) for value in row if not re.fullmatch(r"-?\d+\.\d+", value)
            }
        assert not any(text.startswith(tuple("=+-@")) for text in texts)
        if name in ("pep_od", "pep_raw", "skmob_flows"):
            assert {f"'{cell}" for cell in Renamed.NAMES} <= texts
    tiles = gpd.read_file(export(run, "skmob_tessellation"))
    assert pd.read_csv(export(run, "skmob_flows"))["origin"].isin(tiles["tile_ID"]).all()
    assert tuple(gpd.read_file(export(run, "cells_geojson"))["cell"][:4]) == Renamed.NAMES


def test_a_failed_export_leaves_the_earlier_file(run, tmp_path):
    copy = load_run(shutil.copytree(run.path, tmp_path / "run"))
    path = export(copy, "pep_raw", tmp_path / "out")
    before, (part,) = path.read_bytes(), (copy.path / "trajectories").iterdir()
    pq.write_table(pq.read_table(part)[:100], part)
    with pytest.raises(MobilityError, match="hold 100 of 1,920 hops"):
        export(copy, "pep_raw", tmp_path / "out")
    assert sorted(path.parent.iterdir()) == [path.parent / JOURNAL, path] and path.read_bytes() == before


@pytest.mark.slow
def test_the_command_writes_every_format(run, cli, tmp_path):
    printed = cli("export", run.path, *OF_ANY_RUN, "--to", "out").stdout.split()
    assert printed == [f"out/{FORMATS[name].file_name}" for name in OF_ANY_RUN]
    assert all((tmp_path / path).stat().st_size > 1000 for path in printed)
    main([str(run.path), "trackintel", "--movers", "2"])
    assert set(pd.read_csv(run.path / "exports/positionfixes.csv")["user_id"]) == {0, 1}


@pytest.mark.parametrize(
    ("format", "options", "message"),
    [
        ("graphmll", {}, "Did you mean graphml"),
        ("cells_geojson", {"path": "cells.shp"}, r"ends in \.geojson"),
        ("edges_geoparquet", {"path": "."}, "would replace the run's edges.parquet"),
        ("pep_od", {"path": "run.json/od.csv"}, "was not written"),
        ("pep_od", {"movers": [1]}, "does not follow single movers"),
        ("pep_raw", {"movers": [40]}, "0 to 39"),
        ("pep_raw", {"movers": []}, "0 to 39"),
        ("pep_raw", {"movers": 5}, "give a list"),
    ],
)
def test_refusals(run, monkeypatch, format, options, message):
    monkeypatch.chdir(run.path)
    with pytest.raises(MobilityError, match=message):
        export(run, format, **options)


def test_no_trajectories(small_run):
    with pytest.raises(MobilityError, match=r"sampler\.trajectories=true"):
        export(small_run("sampler.trajectories=false"), "trackintel")
