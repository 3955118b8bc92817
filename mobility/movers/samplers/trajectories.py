"""The Parquet format of trajectories: the columns, encoding and name of each part."""

from collections.abc import Sequence
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mobility.files.output.parquet import Column, labels, repeated_time
from mobility.movers.law import AFTER, IS_TRIP
from mobility.movers.plan import Plan
from mobility.movers.samplers.hops import Hops
from mobility.trips.activities import ACTIVITIES

ROWS_PER_PART = 1_000_000
_COUNTERS = ["pep_id", "step", "time"]


def write_part(hops: pa.Table, file: Path | IO[bytes]) -> None:
    named = [field.name for field in hops.schema if pa.types.is_dictionary(field.type)]
    # Random floats do not compress, but residents' are mostly the zeros of their stays.
    packed = [*named, "length_m", "travel_time_min"] if "is_trip" in hops.schema.names else named
    pq.write_table(
        hops,
        file,
        compression=dict.fromkeys(packed, "snappy"),
        use_dictionary=named,  # type: ignore[arg-type]  # The stubs know only a flag.
        column_encoding=dict.fromkeys(_COUNTERS, "DELTA_BINARY_PACKED"),
        write_statistics=_COUNTERS,
        dictionary_pagesize_limit=1 << 26,
    )


def part_name(hops: Hops) -> str:
    """The name of the part that begins with these hops. Names sort by step and then mover, as the rows do."""
    return f"part-{hops.step:07d}-{hops.first_mover:012d}.parquet"


def hop_table(plan: Plan, batches: Sequence[Hops]) -> pa.Table:
    ids, activities = pa.array(plan.chain.cells), pa.array(ACTIVITIES)
    origin, destination = plan.chain.origin.astype(np.int32), plan.chain.destination.astype(np.int32)
    tables = []
    for hops in batches:
        count, edge = len(hops.edge), hops.edge.astype(np.intp)
        columns: dict[str, Column] = {
            "pep_id": pa.array(np.arange(hops.first_mover, hops.first_mover + count)),
            "step": pa.array(np.full(count, hops.step, np.int32)),
            "time": repeated_time(plan.timeline.times[hops.step], count, plan.timeline.zone),
            "origin": labels(origin.take(edge), ids),
            "destination": labels(destination.take(edge), ids),
            "length_m": pa.array(hops.length_m),
            "travel_time_min": pa.array(hops.minutes),
        }
        if hops.is_unobserved is not None:
            columns["is_unobserved"] = pa.array(hops.is_unobserved)
        if hops.doing is not None:
            columns["origin_activity"] = labels(hops.doing % AFTER, activities)
            columns["destination_activity"] = labels(hops.doing // AFTER % AFTER, activities)
            columns["is_trip"] = pa.array(hops.doing >= IS_TRIP)
        schema = pa.schema(pa.field(name, column.type, nullable=False) for name, column in columns.items())
        tables.append(pa.table(columns, schema=schema))
    return pa.concat_tables(tables)
