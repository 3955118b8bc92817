"""Streaming a sampler's steps into `od.parquet` and `population.parquet`."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pyarrow as pa

from mobility.compute.arrays import Floats, Ints
from mobility.compute.progress import track
from mobility.files.parquet import TableStream, arrow_table, labels, repeated_time
from mobility.movers.plan import STATISTICS, Plan, StepSummary


def write_steps(
    plan: Plan, summaries: Iterable[StepSummary], od_file: Path, population_file: Path
) -> Ints | None:
    """Returns the journeys over the plan's window, if it has one."""
    chain, timeline, ids = plan.chain, plan.timeline, pa.array(plan.chain.cells)
    every_cell = labels(np.arange(chain.size), ids)
    expected, journeys = plan.expected_movers(), None

    with TableStream(od_file) as od, TableStream(population_file) as population:

        def add_population(boundary: int, expected: Floats, cell_of_edge: Ints, counts: Ints) -> None:
            time = repeated_time(timeline.times[boundary], chain.size, timeline.zone)
            realized = np.bincount(cell_of_edge, counts, chain.size).astype(np.int64)
            population.append(
                arrow_table({"time": time, "cell": every_cell, "expected": expected, "realized": realized})
            )

        for step, summary in enumerate(track(summaries, "Sampling", len(timeline))):
            used = np.flatnonzero(summary.counts > 0)
            counts = summary.counts[used]
            columns = {
                "time": repeated_time(timeline.times[step], len(used), timeline.zone),
                "origin": labels(chain.origin[used], ids),
                "destination": labels(chain.destination[used], ids),
                "trip_count": counts if summary.unobserved is None else counts - summary.unobserved[used],
            }
            for name, values in zip(STATISTICS, summary.used_statistics, strict=True):
                columns[name] = pa.array(values, from_pandas=True)
            if summary.unobserved is not None:
                columns["unobserved_count"] = summary.unobserved[used]
            od.append(arrow_table(columns))
            add_population(step, next(expected), chain.origin[used], counts)
            if summary.journeys is not None:
                journeys = summary.journeys
        add_population(len(timeline), next(expected), chain.destination[used], counts)
    return journeys
