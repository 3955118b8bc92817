"""Movers as MovingPandas trajectories."""

from __future__ import annotations

from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np

from mobility.compute.limits import optional_library, require_memory
from mobility.export.point_rows import points
from mobility.runs.hops import MoverIds, chosen_movers, hop_count
from mobility.runs.run import Run

if TYPE_CHECKING:
    from movingpandas import TrajectoryCollection

_BYTES_PER_POINT = 1000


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
