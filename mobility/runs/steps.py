"""Streaming a sampler's steps into `od.parquet` and `population.parquet`."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa

from mobility.compute.arrays import Floats, Ints
from mobility.compute.progress import track
from mobility.files.output.parquet import Column, TableStream, arrow_table, labels, repeated_time
from mobility.movers.plan import STATISTICS, Plan, StepSummary

# Making a table holds up the sampler's threads, so a small network's steps are written many at a time.
_EDGES_AT_ONCE = 250_000


def write_steps(
    plan: Plan, summaries: Iterable[StepSummary], od_file: Path, population_file: Path
) -> Ints | None:
    """Write both tables as the steps arrive. Returns the journeys over the plan's window, if it has one."""
    chain, ids, steps = plan.chain, pa.array(plan.chain.cells), len(plan.timeline)
    waiting, expected = track(summaries, "Sampling", steps), plan.expected_movers()
    first, journeys, at_once = 0, None, min(max(_EDGES_AT_ONCE // len(chain.origin), 1), 200)

    with TableStream(od_file) as od, TableStream(population_file) as population:
        while batch := list(islice(waiting, at_once)):
            used = [np.flatnonzero(summary.counts > 0) for summary in batch]
            od.append(_od_table(plan, ids, first, batch, used))
            # Movers are counted where they set out, and after the last step where they arrive.
            tallies = [
                (chain.origin[edges], one.counts[edges]) for one, edges in zip(batch, used, strict=True)
            ]
            if first + len(batch) == steps:
                tallies.append((chain.destination[used[-1]], tallies[-1][1]))
            realized = [np.bincount(cells, counts, chain.size) for cells, counts in tallies]
            population.append(_population_table(plan, ids, first, realized, expected))
            journeys = next((one.journeys for one in batch if one.journeys is not None), journeys)
            first += len(batch)
    return journeys


def _od_table(
    plan: Plan, ids: Column, first: int, batch: list[StepSummary], used: Sequence[Ints]
) -> pa.Table:
    """The rows of the steps from `first` on, for the edges that each `used`."""

    def on_used(counts: Iterable[Ints]) -> Ints:
        return np.concatenate([of_step[edges] for of_step, edges in zip(counts, used, strict=True)])

    edges, times = np.concatenate(used), plan.timeline.times[first : first + len(batch)]
    counts = on_used(summary.counts for summary in batch)
    marked = [summary.unobserved for summary in batch if summary.unobserved is not None]
    columns = {
        "time": repeated_time(times, np.array(list(map(len, used))), plan.timeline.zone),
        "origin": labels(plan.chain.origin[edges], ids),
        "destination": labels(plan.chain.destination[edges], ids),
        "trip_count": counts - on_used(marked) if marked else counts,
    }
    for name, values in zip(STATISTICS, np.hstack([one.used_statistics for one in batch]), strict=True):
        columns[name] = pa.array(values, from_pandas=True)
    return arrow_table(columns | ({"unobserved_count": on_used(marked)} if marked else {}))


def _population_table(
    plan: Plan, ids: Column, first: int, realized: Sequence[Ints], expected: Iterator[Floats]
) -> pa.Table:
    """The rows of the step boundaries from `first` on. Takes one array from `expected` for each of `realized`."""
    times, size = plan.timeline.times[first : first + len(realized)], plan.chain.size
    return arrow_table(
        {
            "time": repeated_time(times, size, plan.timeline.zone),
            "cell": labels(np.tile(np.arange(size), len(times)), ids),
            "expected": np.concatenate(list(islice(expected, len(times)))),
            "realized": np.concatenate(realized).astype(np.int64),
        }
    )
