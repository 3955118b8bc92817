"""The residents' tables. Homes, presence through the day and stranded flows follow exactly from their law.

Simulated days give the tables and metrics that compare them with memoryless movers and with any real diaries.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from mobility.compute.arrays import Floats, Ints
from mobility.compute.threads import ThreadPool
from mobility.dynamics.chain import DailyChain
from mobility.files.output.parquet import Column, arrow_table, labels
from mobility.movers.memoryless import MemorylessLaw
from mobility.movers.plan import Plan
from mobility.movers.residents.days import DayCounts, Days, drawn_days
from mobility.movers.residents.laws.commuting import CommuterLaw
from mobility.movers.residents.laws.fit import WeightFit
from mobility.movers.residents.laws.home import NO_WORK, HomeLaw
from mobility.results import Results
from mobility.timeline import DAY, format_time

_ROWS = 1_000_000
# A flow of at least so many people, and this part of all, is listed if at least this share of them are stranded.
_LEAST_FLOW, _LEAST_PART, _STRANDED_SHARE = 1e-4, 1e-7, 0.01
# Days simulated without and with real diaries. They are not the run's, so its K and its hours do not affect them.
DAYS_DESCRIBED, DAYS_SCORED = 100_000, 1_000_000
_SHOWN = 60
_PREFIXES = {"real": "real_", "residents": "", "memoryless": "memoryless_"}


def home_rows(law: HomeLaw, movers: int) -> Iterator[pa.Table]:
    """Each mover's home cell and, for commuters, work cell."""
    ids = pa.array(law.chain.cells)
    for first in range(0, movers, _ROWS):
        some = range(first, min(first + _ROWS, movers))
        group = law.groups(movers, some)
        columns: dict[str, Column] = {
            "pep_id": pa.array(np.arange(first, some.stop)),
            "home": labels(law.home[group], ids),
        }
        if isinstance(law, CommuterLaw):
            cell = law.work[group].astype(np.int32)
            columns["work"] = pa.DictionaryArray.from_arrays(cell, ids, mask=cell == NO_WORK)
        yield pa.table(columns)


def presence_rows(law: HomeLaw, movers: int) -> Iterator[pa.Table]:
    """The expected movers by step, home and present cell."""
    ids, scale = pa.array(law.chain.cells), movers / law.people.sum()
    for phase, people in enumerate(law.presence()):
        entries = _entries(people)
        slot = np.full(len(entries.data), (law.first_slot + phase) % law.chain.steps, np.int32)
        cells = {"home": labels(entries.row, ids), "cell": labels(entries.col, ids)}
        yield pa.table({**_clock(law.chain, slot), **cells, "residents": entries.data * scale})


def residence_rows(law: HomeLaw) -> Iterator[pa.Table]:
    """The share of the day that each home's residents spend in each cell."""
    ids, total = pa.array(law.chain.cells), law.residence()
    entries = _entries(total)
    share = entries.data / total.sum(axis=1)[entries.row]
    yield arrow_table({"home": labels(entries.row, ids), "cell": labels(entries.col, ids), "share": share})


def stranded_rows(law: HomeLaw, fit: WeightFit, movers: int) -> Iterator[pa.Table]:
    """The flows that carry people whose day does not end at home."""
    chain, ids, scale = law.chain, pa.array(law.chain.cells), movers / law.people.sum()
    least = max(_LEAST_FLOW, _LEAST_PART * law.people.sum())
    for phase, (flow, stranded) in enumerate(zip(fit.flows, fit.stranded, strict=True)):
        listed = np.flatnonzero((stranded >= _STRANDED_SHARE * flow) & (flow > least))
        edge = fit.weights.steps[phase].edge[listed]
        clock = _clock(chain, np.full(len(edge), (law.first_slot + phase) % chain.steps))
        origin, destination = chain.origin[edge], chain.destination[edge]
        ends = {"origin": labels(origin, ids), "destination": labels(destination, ids)}
        yield pa.table({**clock, **ends, "flow": flow[listed] * scale, "stranded": stranded[listed] * scale})


def home_cells(chain: DailyChain, residents: Floats, added: Floats) -> pd.DataFrame:
    return pd.DataFrame({"cell": pd.Categorical(chain.cells), "residents": residents, "added": added})


def _entries(matrix: sparse.csr_array) -> sparse.coo_array:
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix.tocoo()


def _clock(chain: DailyChain, slot: Ints) -> dict[str, Column]:
    times = pa.array([format_time(second) for second in chain.slot_seconds])
    return {"step": pa.array(slot.astype(np.int32, copy=False)), "time_of_day": labels(slot, times)}


def compare_days(plan: Plan, first_slot: int, real: Days | None, pool: ThreadPool) -> Results:
    """Simulate days of residents and of memoryless movers, tabulate both, and score them against `real`."""
    people, start_second = DAYS_SCORED if real else DAYS_DESCRIBED, int(plan.chain.slot_seconds[first_slot])
    kinds: dict[str, Iterator[Days]] = {"real": iter([real])} if real else {}
    kinds["residents"] = drawn_days(plan, first_slot, people, pool)
    kinds["memoryless"] = drawn_days(replace(plan, law=MemorylessLaw()), first_slot, people, pool)
    seconds = start_second + np.arange(plan.chain.steps + 1) * (DAY // plan.chain.steps)
    times = [format_time(second % DAY) for second in seconds.tolist()]
    clock = pd.DataFrame({"hour": seconds / 3600, "time_of_day": times})
    counts, samples = {}, {}
    for kind, parts in kinds.items():
        first = next(parts)
        samples[kind] = _sample_days(first, clock, plan.seed)
        each = (DayCounts.of(days, plan.chain.size, start_second) for days in parts)
        counts[kind] = sum(each, DayCounts.of(first, plan.chain.size, start_second))
    rows, metrics = [], dict[str, float]()
    for kind, counted in counts.items():
        scores = counted.scores(counts["real"]) if real and kind != "real" else {}
        rows.append({"days": kind, **counted.figures(), **scores})
        named = counted.figures() | {f"diary_{name}": score for name, score in scores.items()}
        metrics |= {_PREFIXES[kind] + name: value for name, value in named.items()}
    away = {kind: clock.assign(share=counted.away / counted.people) for kind, counted in counts.items()}
    trips = {
        kind: pd.DataFrame({"trips": range(len(counted.by_trips)), "share": counted.trip_shares})
        for kind, counted in counts.items()
    }
    tables = {"away_from_home": away, "trips_per_person": trips, "sample_days": samples}
    stacked = {
        name: pd.concat(table, names=["days"]).reset_index(level=0).reset_index(drop=True)
        for name, table in tables.items()
    }
    return Results(tables={**stacked, "diary_scores": pd.DataFrame(rows)}, metrics=metrics)


def _sample_days(days: Days, clock: pd.DataFrame, seed: int) -> pd.DataFrame:
    """A random sample of travellers' days. Places are numbered by first visit, home first, so no cell is named."""
    travellers = np.flatnonzero(days.trips)
    shown = np.random.default_rng(seed).choice(travellers, min(_SHOWN, len(travellers)), replace=False)
    places: Ints = np.array([pd.factorize(days.cell[:, person])[0] for person in shown], np.int64)
    people = pd.DataFrame({"person": range(len(shown))})
    return people.merge(clock, how="cross").assign(place=places.ravel())
