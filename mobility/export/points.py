"""Movers as points, one at each step boundary at the centre of the mover's cell: as CSV, or for MovingPandas."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pyarrow as pa

from mobility.compute.arrays import Ints
from mobility.compute.limits import optional_library, require_memory
from mobility.compute.progress import track
from mobility.export import rows
from mobility.runs.hops import MoverIds, chosen_movers, hop_count, read_hops
from mobility.runs.run import Run

if TYPE_CHECKING:
    from movingpandas import TrajectoryCollection

_BYTES_PER_POINT = 1000


def points(run: Run, movers: Ints) -> Iterator[tuple[Ints, Ints, Ints]]:
    """Batches of the movers' points, as arrays of mover, step boundary and cell index."""
    cells, last = rows.CellColumns(run), len(run.time.timeline) - 1
    for hops in track(read_hops(run, movers), "Exporting"):
        mover, step = hops["pep_id"].to_numpy(), hops["step"].to_numpy()
        yield mover, step, cells.indices(hops["origin"])
        if (ending := step == last).any():
            yield mover[ending], step[ending] + 1, cells.indices(hops["destination"])[ending]


def write_points(names: tuple[str, str, str, str], run: Run, path: Path, movers: MoverIds) -> None:
    """Write the points as CSV. `names` head the mover, latitude, longitude and time, which is UTC with `time.zone`."""
    chosen, cells, timeline = chosen_movers(run, movers), run.network.cells, run.time.timeline
    offset = "" if timeline.zone is None else "+00:00"
    times = pa.array([f"{time}{offset}" for time in timeline.times.tolist()])
    lat = pa.array(cells.lat.round(rows.DEGREE_DECIMALS)).cast(pa.string())
    lng = pa.array(cells.lng.round(rows.DEGREE_DECIMALS)).cast(pa.string())
    pieces = (
        dict(zip(names, (mover, lat.take(cell), lng.take(cell), times.take(boundary)), strict=True))
        for mover, boundary, cell in points(run, chosen)
    )
    rows.require_room(path, hop_count(run, chosen))
    rows.write_csv(run, path, pieces)


def to_movingpandas(run: Run, *, movers: MoverIds = None) -> TrajectoryCollection:
    """The movers as a `TrajectoryCollection`, which is held in memory.

    Parameters
    ----------
    run
        A run that kept its trajectories.
    movers
        The `pep_id`s to keep. None keeps all.

    Examples
    --------
    >>> import mobility
    >>> from mobility.export import to_movingpandas
    >>> run = mobility.Pipeline(sampler=mobility.LocalSampler(K=100)).run()
    >>> len(to_movingpandas(run, movers=range(3)))
    3
    """
    library = optional_library(
        "movingpandas", "MovingPandas is not installed. Add it with: pip install movingpandas"
    )
    chosen, cells = chosen_movers(run, movers), run.network.cells
    needed = hop_count(run, chosen) * _BYTES_PER_POINT
    require_memory(needed, "This MovingPandas collection", "Pick some movers, as in movers=range(1000).")
    mover, boundary, cell = map(np.concatenate, zip(*points(run, chosen), strict=True))
    table = gpd.GeoDataFrame(
        {"pep_id": mover, "time": run.time.timeline.times[boundary], "cell": cells.ids[cell]},
        geometry=gpd.points_from_xy(cells.lng, cells.lat, crs=4326)[cell],
    )
    return library.TrajectoryCollection(table.set_index("time"), traj_id_col="pep_id")
