"""Taking what a figure needs from a run's tables, without holding a large one in memory."""

from collections.abc import Iterator, Sequence
from itertools import chain, groupby

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
from numpy.typing import NDArray

from mobility.compute.arrays import Floats, Ints
from mobility.files.output.parquet import indices_of
from mobility.runs import names
from mobility.runs.run import Run

Columns = dict[str, NDArray[np.number]]
_CELL_COLUMNS = ("cell", "origin", "destination")


def batches(
    run: Run, name: str, columns: Sequence[str], where: ds.Expression | None = None
) -> Iterator[Columns]:
    """A table piece by piece as numpy columns, with cells as indices. `where` is a pyarrow filter."""
    ids = pa.array(run.network.cells.ids)
    parts = run._work_out(name) if run._works_out(name) else [run._file(names.table(name))]
    one_by_one = chain.from_iterable(
        ds.dataset(part).to_batches(
            columns=list(columns), filter=where, batch_readahead=0, fragment_readahead=1, use_threads=False
        )
        for part in parts
    )
    for batch in one_by_one:
        if len(batch):
            yield {
                name: indices_of(batch[name], ids)
                if name in _CELL_COLUMNS
                else batch[name].to_numpy(zero_copy_only=False)
                for name in columns
            }
    pa.default_memory_pool().release_unused()


def joined(pieces: Sequence[Columns], columns: Sequence[str]) -> Columns:
    """The batches' columns concatenated, or empty columns if there is no batch."""
    return {name: np.concatenate([piece[name] for piece in pieces] or [np.empty(0, int)]) for name in columns}


def by_cell(run: Run, name: str, column: str, where: ds.Expression | None = None) -> Floats:
    """A column of a table as an array (cells,), with NaN for a cell that has no row."""
    values = np.full(len(run.network.cells), np.nan)
    for rows in batches(run, name, ("cell", column), where):
        values[rows["cell"]] = rows[column]
    return values


def by_step(run: Run, name: str, columns: Sequence[str], steps: Ints) -> Iterator[tuple[int, Columns]]:
    """The rows of each of `steps` in turn, from a table in order of `time`."""
    timeline = run.time.timeline
    times = timeline.times[steps].astype("datetime64[us]")
    wanted = pa.array(times.astype(np.int64)).view(pa.timestamp("us", timeline.zone))
    # The bound lets the reader skip the rest of a long run by its row-group statistics.
    where = (ds.field("time") <= wanted[-1]) & ds.field("time").isin(wanted)

    def pieces() -> Iterator[tuple[int, Columns]]:
        for rows in batches(run, name, ("time", *columns), where):
            places = np.searchsorted(times, rows["time"])
            for place in np.unique(places):
                yield int(steps[place]), {column: rows[column][places == place] for column in columns}

    for step, group in groupby(pieces(), key=lambda piece: piece[0]):
        yield step, joined([rows for _, rows in group], columns)


def row_count(run: Run, name: str) -> int:
    return int(pq.read_metadata(run._file(names.table(name))).num_rows)


def any_row(run: Run, name: str, where: ds.Expression) -> bool:
    return ds.dataset(run._file(names.table(name))).count_rows(filter=where) > 0


def column_names(run: Run, name: str) -> list[str]:
    return list(pq.read_schema(run._file(names.table(name))).names)


def largest(run: Run, name: str, columns: Sequence[str], *, by: str, most: int) -> Columns:
    """The rows with the greatest values of `by`."""
    kept = joined([], columns)
    for rows in batches(run, name, columns):
        both = joined([kept, rows], columns)
        order = np.argsort(-both[by], kind="stable")[:most]
        kept = {column: values[order] for column, values in both.items()}
    return kept


def sample(run: Run, name: str, columns: Sequence[str], *, about: int) -> Columns:
    """All rows of a short table, or about this many of a long one, the same each time."""
    share, generator, kept = about / max(row_count(run, name), 1), np.random.default_rng(0), []
    for rows in batches(run, name, columns):
        chosen = generator.random(len(rows[columns[0]])) < share
        kept.append({column: values[chosen] for column, values in rows.items()})
    return joined(kept, columns)


def sums(
    run: Run, name: str, keys: Sequence[str], columns: Sequence[str], where: ds.Expression | None = None
) -> pd.DataFrame:
    """The sums of `columns`, indexed by `keys`."""
    total = pd.DataFrame(joined([], (*keys, *columns))).groupby(list(keys)).sum()
    for rows in batches(run, name, (*keys, *columns), where):
        total = total.add(pd.DataFrame(rows).groupby(list(keys)).sum(), fill_value=0)
    return total


def first_trajectories(run: Run, movers: int, steps: int) -> Ints:
    """The cells (movers, steps + 1) of the first movers. They start at random, so are a fair sample."""
    visited = np.zeros((movers, steps + 1), np.int64)
    where = (ds.field("pep_id") < movers) & (ds.field("step") < steps)
    ids, columns = pa.array(run.network.cells.ids), ["pep_id", "step", "origin", "destination"]
    for batch in _small_batches(run.trajectory_dataset(), columns, where):
        mover, step = batch["pep_id"].to_numpy(), batch["step"].to_numpy()
        if len(rows := np.flatnonzero((mover < movers) & (step < steps))):
            visited[mover[rows], step[rows]] = indices_of(batch["origin"].take(rows), ids)
            visited[mover[rows], step[rows] + 1] = indices_of(batch["destination"].take(rows), ids)
    return visited


def _small_batches(dataset: ds.Dataset, columns: list[str], where: ds.Expression) -> Iterator[pa.RecordBatch]:
    """Unfiltered batches of the row groups that may match `where`. A dataset scan would decode each group whole."""
    for part in dataset.get_fragments():
        if groups := [group.id for group in part.subset(where).row_groups]:
            with part.open() as file:
                reader = pq.ParquetFile(file)
                yield from reader.iter_batches(row_groups=groups, columns=columns, use_threads=False)
