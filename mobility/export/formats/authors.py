"""CSV in the columns of the paper's authors. Dates and times are those of the local clock."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mobility.compute.progress import track
from mobility.export import rows
from mobility.export.formats import Format
from mobility.movers.plan import STATISTICS
from mobility.runs.hops import MoverIds, chosen_movers, hop_count, read_hops
from mobility.runs.run import Run

_DECIMALS = 4
_ID_DIGITS = 6


def write_od(run: Run, path: Path) -> None:
    cells = rows.CellColumns(run)
    pieces = (
        {**_cell_and_time_columns(od, cells), "trip_count": od["trip_count"], **_rounded(od, *STATISTICS)}
        for od in rows.od_rows(run)
    )
    rows.write_csv(run, path, pieces)


def write_hops(run: Run, path: Path, movers: MoverIds) -> None:
    chosen, cells = chosen_movers(run, movers), rows.CellColumns(run)

    def pieces() -> Iterator[rows.Columns]:
        for hops in track(read_hops(run, chosen), "Exporting"):
            number = pc.utf8_lpad(pa.array(hops["pep_id"].to_numpy() + 1).cast(pa.string()), _ID_DIGITS, "0")
            yield {
                "PEP_ID": pc.utf8_replace_slice(number, 0, 0, "P"),
                **_cell_and_time_columns(hops, cells),
                **_rounded(hops, "length_m", "travel_time_min"),
            }

    rows.require_room(path, hop_count(run, chosen))
    rows.write_csv(run, path, pieces())


def _cell_and_time_columns(batch: pa.RecordBatch, cells: rows.CellColumns) -> rows.Columns:
    # A batch holds few different times, and formatting one is slow.
    times = batch["time"].dictionary_encode()
    clocks = times.dictionary.to_pylist()
    return {
        "start_h3": cells.text(batch["origin"]),
        "end_h3": cells.text(batch["destination"]),
        "date": pa.array([f"{clock:%Y%m%d}" for clock in clocks], pa.string()).take(times.indices),
        "time": pa.array([f"{clock:%H:%M:%S}" for clock in clocks], pa.string()).take(times.indices),
    }


def _rounded(batch: pa.RecordBatch, *names: str) -> rows.Columns:
    """The named columns, rounded, with nulls for NaN."""
    values = {name: batch[name].to_numpy(zero_copy_only=False).astype(float) for name in names}
    return {name: pa.array(np.round(values[name], _DECIMALS), from_pandas=True) for name in names}


FORMATS = {
    "pep_od": Format("pep_od.csv", "OD rows in the columns of the paper's authors", write_od),
    "pep_raw": Format("pep_raw.csv", "hops in the authors' columns", write_hops),
}
