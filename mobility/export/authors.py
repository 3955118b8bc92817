"""CSV in the columns of the paper's authors. Dates and times are those of the local clock."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mobility.export import rows
from mobility.movers.plan import STATISTICS
from mobility.runs.run import Run

_DECIMALS = 4
_ID_DIGITS = 6


def write_od(run: Run, path: Path) -> None:
    cells = rows.CellColumns(run)
    pieces = (
        {**_where_and_when(od, cells), "trip_count": od["trip_count"], **_rounded(od, *STATISTICS)}
        for od in rows.od_rows(run)
    )
    rows.write_csv(run, path, pieces)


def write_hops(run: Run, path: Path, movers: rows.Movers) -> None:
    import pyarrow.compute as pc

    chosen, cells = rows.chosen_movers(run, movers), rows.CellColumns(run)

    def pieces() -> Iterator[dict[str, Any]]:
        for hops in rows.hops(run, chosen):
            number = pc.utf8_lpad(pc.add(hops["pep_id"], 1).cast("string"), _ID_DIGITS, "0")
            yield {
                "PEP_ID": pc.binary_join_element_wise("P", number, ""),
                **_where_and_when(hops, cells),
                **_rounded(hops, "length_m", "travel_time_min"),
            }

    rows.require_room(path, rows.hop_count(run, chosen))
    rows.write_csv(run, path, pieces())


def _where_and_when(batch: Any, cells: rows.CellColumns) -> dict[str, Any]:
    import pyarrow as pa

    # A batch holds few different times, and formatting one is slow.
    times = batch["time"].dictionary_encode()
    clocks = times.dictionary.to_pylist()
    return {
        "start_h3": cells.text(batch["origin"]),
        "end_h3": cells.text(batch["destination"]),
        "date": pa.array([f"{clock:%Y%m%d}" for clock in clocks], pa.string()).take(times.indices),
        "time": pa.array([f"{clock:%H:%M:%S}" for clock in clocks], pa.string()).take(times.indices),
    }


def _rounded(batch: Any, *names: str) -> dict[str, Any]:
    import pyarrow as pa

    values = {name: batch[name].to_numpy(zero_copy_only=False).astype(float) for name in names}
    return {name: pa.array(np.round(values[name], _DECIMALS), from_pandas=True) for name in names}
