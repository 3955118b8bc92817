"""Movers as points in time, and their flows, for scikit-mobility, trackintel and MovingPandas.

A mover has one point at each step boundary, at the centre of its cell. With `time.zone` the times are UTC,
because pandas cannot read a column whose offset changes.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mobility.compute.arrays import Ints
from mobility.compute.limits import require_memory
from mobility.errors import MobilityError
from mobility.export import rows
from mobility.runs.run import Run

_DEGREE_DECIMALS = 7
_BYTES_PER_POINT_IN_MEMORY = 1000


def write_skmob(run: Run, path: Path, movers: rows.Movers) -> None:
    _write_points(run, path, movers, ("uid", "lat", "lng", "datetime"))


def write_trackintel(run: Run, path: Path, movers: rows.Movers) -> None:
    _write_points(run, path, movers, ("user_id", "latitude", "longitude", "tracked_at"))


def write_flows(run: Run, path: Path) -> None:
    """The sampled hops of the whole run, summed by pair."""
    chain, cells = run.chain, rows.CellColumns(run)
    edges, flow = (
        chain.origin.astype(np.int64) * chain.size + chain.destination,
        np.zeros(len(chain.origin), int),
    )
    for od in rows.od_rows(run):
        pairs = cells.indices(od["origin"]).astype(np.int64) * chain.size + cells.indices(od["destination"])
        np.add.at(flow, np.searchsorted(edges, pairs), od["trip_count"].to_numpy())
    ends = {end: cells.inert_ids.take(getattr(chain, end)[flow > 0]) for end in ("origin", "destination")}
    rows.write_csv(run, path, [{**ends, "flow": flow[flow > 0]}])


def to_movingpandas(run: Run, *, movers: rows.Movers = None) -> Any:
    """A `TrajectoryCollection` of the movers with these `pep_id`s, or of all. It is held in memory."""
    try:
        import movingpandas
    except ImportError as error:
        raise MobilityError("MovingPandas is not installed. Add it with: pip install movingpandas") from error
    import geopandas

    chosen, cells = rows.chosen_movers(run, movers), run.network.cells
    needed = rows.hop_count(run, chosen) * _BYTES_PER_POINT_IN_MEMORY
    require_memory(needed, "This MovingPandas collection", "Pick some movers, as in movers=range(1000).")
    mover, boundary, cell = map(np.concatenate, zip(*_points(run, chosen), strict=True))
    points = geopandas.GeoDataFrame(
        {"pep_id": mover, "time": run.time.timeline.times[boundary], "cell": cells.ids[cell]},
        geometry=geopandas.points_from_xy(cells.lng, cells.lat, crs=4326)[cell],
    )
    return movingpandas.TrajectoryCollection(points.set_index("time"), traj_id_col="pep_id")


def _points(run: Run, movers: Ints | None) -> Iterator[tuple[Ints, Ints, Ints]]:
    """Mover, step boundary and cell."""
    cells, last = rows.CellColumns(run), len(run.time.timeline) - 1
    for hops in rows.hops(run, movers):
        mover, step = hops["pep_id"].to_numpy(), hops["step"].to_numpy()
        yield mover, step, cells.indices(hops["origin"])
        if (ending := step == last).any():
            yield mover[ending], step[ending] + 1, cells.indices(hops["destination"])[ending]


def _write_points(run: Run, path: Path, movers: rows.Movers, names: tuple[str, str, str, str]) -> None:
    import pyarrow as pa

    chosen, cells, timeline = rows.chosen_movers(run, movers), run.network.cells, run.time.timeline
    offset = "" if timeline.zone is None else "+00:00"
    times = pa.array([f"{time}{offset}" for time in timeline.times.tolist()])
    lat, lng = (pa.array(angle.round(_DEGREE_DECIMALS)).cast(pa.string()) for angle in (cells.lat, cells.lng))
    pieces = (
        dict(zip(names, (mover, lat.take(cell), lng.take(cell), times.take(boundary)), strict=True))
        for mover, boundary, cell in _points(run, chosen)
    )
    rows.require_room(path, rows.hop_count(run, chosen))
    rows.write_csv(run, path, pieces)
