"""Estimating `movers.routine` from people who were followed over several weekdays."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mobility.compute.threads import ThreadPool
from mobility.movers.plan import Plan
from mobility.movers.samplers.hops import Movers
from mobility.timeline import DAY, Time, format_time

USUAL_ROUTINE = 0.6
_LEAST_PAIRS, _MOVERS = 200, 30_000
_TRIED = (0, 0.3, 0.5, 0.7, 0.85, 1)


def real_return_share(rows: pd.DataFrame | None, start_second: int) -> float | None:
    """Of those away from their home cell at noon on a weekday, the share who are in that cell at noon on another.

    `rows` are `detailed_rows`. None unless they follow enough people over several weekdays.
    """
    if rows is None or "person" not in rows:
        return None
    shift, second = np.divmod(rows["slot"].to_numpy(np.int64) - start_second, DAY)
    rows = rows.assign(date=rows["day"].to_numpy(np.int64) + shift, second=second)
    rows = rows[rows["date"].isin(rows["day"]) & ((rows["date"] + 3) % 7 < 5)].sort_values(["date", "second"])
    if rows.empty:
        return None
    days = rows.groupby(["person", "date"])
    home = days["from_cell"].first().groupby("person").agg(lambda cells: cells.mode()[0])
    before = rows[rows["second"] < (DAY // 2 - start_second) % DAY]
    noon = before.groupby(["person", "date"])["to_cell"].last().reset_index()
    noon = noon[noon["to_cell"] != noon["person"].map(home)]
    number = rows["date"].rank(method="dense").groupby(rows["person"])
    span, dates = number.max() - number.min() + 1, rows["date"].nunique()
    # Where most people are seen over most of the dates, a date without their trips is one on which they stayed in.
    followed = span * 0 + dates if span.median() > dates / 2 else span
    visits, pairs = noon.value_counts(["person", "to_cell"]), (noon["person"].map(followed) - 1).sum()
    return float((visits * (visits - 1)).sum() / pairs) if pairs >= _LEAST_PAIRS else None


def matching_routine(plan: Plan, first_slot: int, return_share: float, pool: ThreadPool) -> float:
    """The routine at which the plan's residents have this `real_return_share`, by drawing two days at each of a few."""
    steps = plan.chain.steps
    noon = (steps // 2 - first_slot) % steps
    time = Time(start=format_time(plan.chain.slot_seconds[first_slot]), days=2, step_minutes=1440 / steps)
    plan, shares = replace(plan, timeline=time.timeline, movers=_MOVERS, window=None, seed=0), []
    for routine in _TRIED:
        movers = Movers(replace(plan, routine=routine), range(_MOVERS), pool)
        cells = [movers.cell.copy()]
        for step in range(steps + noon):
            movers.advance(step, attributes=False)
            if (step + 1) % steps == noon:
                cells.append(movers.cell.copy())
        home, first, second = cells
        shares.append(((first == second) & (first != home)).sum() / max((first != home).sum(), 1))
    return float(np.interp(return_share, np.maximum.accumulate(shares), _TRIED))
