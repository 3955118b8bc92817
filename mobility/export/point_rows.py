"""Movers as points in time: one at each step boundary, at the centre of the mover's cell."""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from mobility.compute.arrays import Ints
from mobility.compute.progress import track
from mobility.export import rows
from mobility.runs.hops import MoverIds, chosen_movers, hop_count, read_hops
from mobility.runs.run import Run


def points(run: Run, movers: Ints) -> Iterator[tuple[Ints, Ints, Ints]]:
    """Mover, step boundary and cell."""
    cells, last = rows.CellColumns(run), len(run.time.timeline) - 1
    for hops in track(read_hops(run, movers), "Exporting"):
        mover, step = hops["pep_id"].to_numpy(), hops["step"].to_numpy()
        yield mover, step, cells.indices(hops["origin"])
        if (ending := step == last).any():
            yield mover[ending], step[ending] + 1, cells.indices(hops["destination"])[ending]


def write_points(names: tuple[str, str, str, str], run: Run, path: Path, movers: MoverIds) -> None:
    """`names` are the columns of mover, latitude, longitude and time. With `time.zone` the times are UTC."""
    chosen, cells, timeline = chosen_movers(run, movers), run.network.cells, run.time.timeline
    offset = "" if timeline.zone is None else "+00:00"
    times = pa.array([f"{time}{offset}" for time in timeline.times.tolist()])
    lat, lng = (
        pa.array(angle.round(rows.DEGREE_DECIMALS)).cast(pa.string()) for angle in (cells.lat, cells.lng)
    )
    pieces = (
        dict(zip(names, (mover, lat.take(cell), lng.take(cell), times.take(boundary)), strict=True))
        for mover, boundary, cell in points(run, chosen)
    )
    rows.require_room(path, hop_count(run, chosen))
    rows.write_csv(run, path, pieces)
