"""Points, flows and tiles for scikit-mobility."""

from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from mobility.export import rows
from mobility.export.formats import Format
from mobility.export.formats.network import write_geojson
from mobility.export.points import write_points
from mobility.runs.run import Run
from mobility.space.geoframes import layer

_POINT_COLUMNS = ("uid", "lat", "lng", "datetime")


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


FORMATS = {
    "skmob_trajectories": Format(
        "skmob_trajectories.csv", "points for scikit-mobility", partial(write_points, _POINT_COLUMNS)
    ),
    "skmob_flows": Format("skmob_flows.csv", "flows for scikit-mobility", write_flows),
    "skmob_tessellation": Format(
        "skmob_tessellation.geojson", "the tiles of those flows", partial(write_geojson, tiles)
    ),
}
