"""A run's rows piece by piece, and CSV written from such pieces."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mobility.compute.arrays import Ints
from mobility.compute.limits import require_disk
from mobility.compute.progress import track
from mobility.config import checks
from mobility.errors import ConfigError, InputError
from mobility.files.spreadsheets import inert_in_spreadsheets
from mobility.runs.run import Run

Movers = range | Sequence[int] | None
_BYTES_PER_ROW = 80
_COMPRESSED_SHARE = 0.25


def chosen_movers(run: Run, movers: Movers) -> Ints | None:
    if movers is None:
        return None
    ids = np.array(checks.items("movers", movers, example="[0,1,2]"))
    if not len(ids) or ids.dtype.kind not in "iu" or ids.min() < 0 or ids.max() >= run.movers:
        raise ConfigError("movers", movers, f"give one or more of the run's ids, 0 to {run.movers - 1:,}.")
    return np.unique(ids)


def hop_count(run: Run, movers: Ints | None) -> int:
    return (run.movers if movers is None else len(movers)) * len(run.time.timeline)


def hops(run: Run, movers: Ints | None) -> Iterator[Any]:
    """Arrow batches of the trajectories, with each mover's hops in order of step."""
    import pyarrow.dataset as ds

    mover, wanted, count = ds.field("pep_id"), None, 0
    if movers is not None:
        # The bounds let the reader skip whole parts.
        wanted = (mover >= int(movers[0])) & (mover <= int(movers[-1])) & mover.isin(movers)
    for part in track(list(run.trajectory_dataset().get_fragments()), "Exporting"):
        for batch in part.to_batches(filter=wanted):
            count += len(batch)
            yield batch
    if count != (expected := hop_count(run, movers)):
        raise InputError(
            f"The trajectories of {run.path} hold {count:,} of {expected:,} hops. Restore them, or rerun it."
        )


def od_rows(run: Run) -> Iterator[Any]:
    import pyarrow.parquet as pq

    with pq.ParquetFile(run.path / "od.parquet") as file:
        yield from file.iter_batches()


class CellColumns:
    """Turns a dictionary-encoded column of cells into their indices, or into text that is inert in CSV."""

    def __init__(self, run: Run) -> None:
        import pyarrow as pa

        ids = run.chain.cells.tolist()
        self._ids = pa.array(ids)
        self.inert_ids = pa.array([inert_in_spreadsheets(cell) for cell in ids])

    def indices(self, column: Any) -> Ints:
        from mobility.files.parquet import indices_of

        return indices_of(column, self._ids)

    def text(self, column: Any) -> Any:
        return self.inert_ids.take(self.indices(column))


def require_room(path: Path, rows: int) -> None:
    needed = rows * _BYTES_PER_ROW * (_COMPRESSED_SHARE if _is_compressed(path) else 1)
    require_disk(path.parent, needed, f"{rows:,} rows of CSV", "Export fewer movers, or to a .csv.gz file.")


def write_csv(run: Run, path: Path, pieces: Iterable[dict[str, Any]]) -> None:
    """Nothing is quoted unless some cell's id needs it, since Arrow quotes all text or none."""
    import pyarrow as pa
    from pyarrow import csv

    quoted = set("".join(run.chain.cells.tolist())) & set(',"\r\n')
    options = csv.WriteOptions(include_header=False, quoting_style="needed" if quoted else "none")
    with pa.output_stream(path, compression="gzip" if _is_compressed(path) else None) as file:
        for number, columns in enumerate(pieces):
            if number == 0:
                file.write(f"{','.join(columns)}\n".encode())
            csv.write_csv(pa.table(columns), file, options)


def _is_compressed(path: Path) -> bool:
    return path.suffix.lower() == ".gz"
