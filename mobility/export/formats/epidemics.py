"""What epidemic models take: who shares a place with whom, and each person's visits."""

from collections.abc import Iterator
from pathlib import Path
from typing import Unpack

import numpy as np
import pyarrow as pa
from scipy import sparse

from mobility.compute.arrays import ratio
from mobility.errors import InputError
from mobility.export import rows
from mobility.export.formats import DAY, Format
from mobility.export.formats.zones import ZONE_OPTIONS
from mobility.export.zone_tables import ZoneChoices, chosen_zones
from mobility.runs import names
from mobility.runs.hops import MoverIds
from mobility.runs.itineraries import clock_times, expected_trips, stays
from mobility.runs.run import Run
from mobility.trips.activities import ACTIVITIES

_LEAST_HOURS = 1e-7
# With more than this share of all pairs of home and cell, dense products are the faster.
_DENSE_FROM = 0.05


def shared_hours(run: Run) -> dict[int, sparse.csr_array]:
    """For each activity, the hours (N, N) that all of one home cell's residents spend with those of another.

    With X the people by home and cell, and n its column sums, a step adds X diag(1 / n) Xᵀ times its length.
    """
    law, size = run._law(), run.chain.size
    hours: dict[int, sparse.csr_array] = {}
    scale = run.metrics["residents"] / law.people.sum() * run.time.step_minutes / 60
    for step in law.presence_by_activity():
        for activity, people in step.items():
            spread = (people @ sparse.diags_array(ratio(np.full(size, scale), people.T @ np.ones(size)))).T
            is_dense = people.nnz > _DENSE_FROM * size**2
            shared = sparse.csr_array(people.toarray() @ spread.toarray() if is_dense else people @ spread)
            hours[activity] = sparse.csr_array(hours[activity] + shared) if activity in hours else shared
    return hours


def write_mixing(run: Run, path: Path, **options: Unpack[ZoneChoices]) -> None:
    if not run._file(names.RESIDENTS).exists():
        remedy = (
            "Make it again with mobility rerun" if run.has_residents else "Make a run with movers=residents"
        )
        raise InputError(f"The format mixing needs the residents' law, which this run lacks. {remedy}.")
    zones = chosen_zones(run, **options)
    shares, ids = zones.shares, rows.inert(zones.sites.ids)

    def pieces() -> Iterator[rows.Columns]:
        for kind, day in run._days().items():
            hours = shared_hours(day)
            residents = shares.T @ np.sum([one.sum(axis=1) for one in hours.values()], axis=0) / 24
            for activity, by_cell in hours.items():
                entries = sparse.coo_array(shares.T @ by_cell @ shares)
                each = entries.data / residents[entries.row]
                kept = each > _LEAST_HOURS
                home, other, each = entries.row[kept], entries.col[kept], each[kept]
                labels = ({"day": kind} if kind else {}) | {"activity": ACTIVITIES[activity]}
                yield {
                    **{name: pa.repeat(label, len(home)) for name, label in labels.items()},
                    "home": ids.take(home),
                    "other_home": ids.take(other),
                    "hours": each.astype(np.float32),
                    "residents": residents[home].astype(np.float32),
                }

    rows.write_csv(run, path, pieces(), quoted=rows.need_quotes(zones.sites.ids))


def write_visits(run: Run, path: Path, movers: MoverIds) -> None:
    rows.require_room(path, expected_trips(run, movers), 110)
    ids = rows.inert(run.chain.cells)
    pieces = (
        {
            "person": group.mover,
            "place": ids.take(group.cell),
            "activity": np.array(ACTIVITIES)[group.activity],
            "start": rows.time_text(clock_times(run, group.began)),
            "end": rows.time_text(clock_times(run, group.ended)),
            "lat": group.lat.round(rows.DEGREE_DECIMALS),
            "lng": group.lng.round(rows.DEGREE_DECIMALS),
        }
        for group in stays(run, movers)
    )
    rows.write_csv(run, path, pieces)


FORMATS = {
    "mixing": Format(
        "mixing.csv",
        "hours that home zones share, by activity",
        write_mixing,
        (*ZONE_OPTIONS, DAY),
        has_every_day=True,
    ),
    "visits": Format("visits.csv", "one row a stay, for agent models", write_visits),
}
