"""Points, flows and tiles for scikit-mobility, and for trackintel positionfixes, staypoints and trips between them."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from mobility.compute.arrays import Ints
from mobility.export import rows
from mobility.export.formats import Format
from mobility.export.formats.network import write_geojson
from mobility.export.points import write_points
from mobility.itineraries.stays import Stays
from mobility.runs.hops import MoverIds
from mobility.runs.itineraries import clock_times, expected_trips, stays
from mobility.runs.run import Run
from mobility.space.geoframes import layer
from mobility.trips.activities import ACTIVITIES, MODES

_POINT_COLUMNS = ("uid", "lat", "lng", "datetime")
_FIXES = ("user_id", "latitude", "longitude", "tracked_at")


def write_flows(run: Run, path: Path) -> None:
    """Write the sampled hops of the whole run, summed by pair of cells."""
    chain, cells = run.chain, rows.CellColumns(run)
    flow = np.zeros(len(chain.origin), int)
    for od, edge in rows.od_rows_with_edges(run):
        np.add.at(flow, edge, od["trip_count"].to_numpy())
    ends = {end: cells.inert_ids.take(getattr(chain, end)[flow > 0]) for end in ("origin", "destination")}
    rows.write_csv(run, path, [{**ends, "flow": flow[flow > 0]}])


def tiles(run: Run) -> gpd.GeoDataFrame:
    """The cells' outlines, with ids spelt as in the CSV of flows, which scikit-mobility joins to them."""
    ids = pd.DataFrame({"tile_ID": rows.CellColumns(run).inert_ids.to_pandas()})
    return layer(ids, run.network.cells.outlines)


def write_staypoints(run: Run, path: Path, movers: MoverIds) -> None:
    pieces = (
        {
            "id": _ids(run, group),
            "user_id": group.mover,
            "started_at": rows.time_text(clock_times(run, group.began)),
            "finished_at": rows.time_text(clock_times(run, group.ended)),
            "geom": shapely.to_wkt(shapely.points(group.lng, group.lat), rows.DEGREE_DECIMALS),
            "purpose": np.array(ACTIVITIES)[group.activity],
            "is_activity": np.ones(len(group.mover), bool),
        }
        for group in stays(run, movers)
    )
    rows.require_room(path, expected_trips(run, movers), 120)
    rows.write_csv(run, path, pieces)


def write_trips(run: Run, path: Path, movers: MoverIds) -> None:
    def pieces() -> Iterator[rows.Columns]:
        for group in stays(run, movers):
            before, ids = group.before_trips, _ids(run, group)
            ends = np.column_stack([group.lng, group.lat])[np.column_stack([before, before + 1])]
            shapes = shapely.multipoints(ends) if len(before) else np.array([], object)
            yield {
                "id": ids[before],
                "user_id": group.mover[before],
                "started_at": rows.time_text(clock_times(run, group.ended[before])),
                "finished_at": rows.time_text(clock_times(run, group.began[before + 1])),
                "origin_staypoint_id": ids[before],
                "destination_staypoint_id": ids[before + 1],
                "geom": np.asarray(shapely.to_wkt(shapes, rows.DEGREE_DECIMALS), str),
                "mode": np.array(MODES)[group.mode[before]],
                "purpose": np.array(ACTIVITIES)[group.activity[before + 1]],
            }

    rows.require_room(path, expected_trips(run, movers), 160)
    rows.write_csv(run, path, pieces(), quoted=True)


def _ids(run: Run, group: Stays) -> Ints:
    """A unique id for each stay, which is the same whichever movers are exported."""
    return group.mover * (len(run.time.timeline) + 1) + group.number


FORMATS = {
    "skmob_trajectories": Format(
        "skmob_trajectories.csv", "points for scikit-mobility", partial(write_points, _POINT_COLUMNS)
    ),
    "skmob_flows": Format("skmob_flows.csv", "flows for scikit-mobility", write_flows),
    "skmob_tessellation": Format(
        "skmob_tessellation.geojson", "the tiles of those flows", partial(write_geojson, tiles)
    ),
    "trackintel": Format("positionfixes.csv", "positionfixes for trackintel", partial(write_points, _FIXES)),
    "trackintel_staypoints": Format("staypoints.csv", "staypoints for trackintel", write_staypoints),
    "trackintel_trips": Format("trackintel_trips.csv", "the trips between them", write_trips),
}
