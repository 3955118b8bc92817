"""Tables and metrics that compare residents' days with memoryless movers' and with any real diaries."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from mobility.compute.arrays import Ints
from mobility.compute.threads import ThreadPool
from mobility.config.clock import DAY, format_time
from mobility.movers.memoryless import MemorylessLaw
from mobility.movers.plan import Plan
from mobility.movers.residents.days import DayCounts, Days, drawn_days
from mobility.results import Results

# Days simulated without and with real diaries. They are not the run's, so its K and its hours do not affect them.
DAYS_DESCRIBED, DAYS_SCORED = 100_000, 1_000_000
_SHOWN = 60
_PREFIXES = {"real": "real_", "residents": "", "memoryless": "memoryless_"}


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
