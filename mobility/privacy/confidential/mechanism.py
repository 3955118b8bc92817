"""The measurements of a release, in order. Each choice depends only on public settings and on earlier noised values."""

import math

import numpy as np
import pandas as pd

from mobility.compute.arrays import Ints
from mobility.privacy.confidential import contributions
from mobility.privacy.confidential.noise import Budget
from mobility.privacy.domain import MOST_IN_A_WHOLE_TABLE, UNIT, Domain
from mobility.privacy.release import Measurements
from mobility.privacy.settings import Privacy

# Shares of the budget. The margins have the rest.
_BOUND, _TOTAL, _TOTAL_OF_TRIPS, _HOMES = 0.025, 0.015, 0.005, 0.05
# People's lengths are counted in thirds of an octave from that of one trip, and the bound is their upper quartile.
_BINS, _BINS_PER_OCTAVE, _QUANTILE = 36, 3, 0.75
# In the total, a person counts for at most so many trips for each trip's length in the bound.
_TRIPS_PER_BOUND = 8
# The whole table is measured too if its mean entry is over this many deviations of the noise.
_DENSE_FROM = 0.1


def measure(domain: Domain, privacy: Privacy, table: pd.DataFrame, homes: Ints | None) -> Measurements:
    """Noised sums of the trips in `table`, and of `homes`, which has each person's cell once."""
    budget, left = Budget(privacy), 1.0
    rows = {str(name): column.to_numpy() for name, column in table.items()}

    def buy(values: Ints, sensitivity: int, share: float) -> Ints:
        nonlocal left
        left -= share
        return budget.noised(values, sensitivity, share)

    kinds, kind = len(domain.days), rows["step"] // domain.steps_per_day
    if privacy.unit == "trip":
        bound, people = UNIT, 0
        total = buy(np.bincount(kind, rows["trips"], kinds).astype(np.int64), 1, _TOTAL_OF_TRIPS)
    else:
        ids, rows["person"] = np.unique(rows["person"], return_inverse=True)
        people = len(ids)
        # One person is in one bin.
        length = contributions.lengths(domain, domain.weights(is_dense=False), rows, people) / UNIT
        bins = np.ceil(_BINS_PER_OCTAVE * np.log2(np.maximum(length, 1))).clip(max=_BINS - 1).astype(np.int64)
        bound = _bound(buy(np.bincount(bins, minlength=_BINS), 1, _BOUND), budget.deviation(1, _BOUND))
        # One person adds at most `most` to all kinds of day together.
        most = math.ceil(_TRIPS_PER_BOUND * bound / UNIT)
        each = np.bincount(rows["person"] * kinds + kind, rows["trips"], people * kinds).astype(np.int64)
        each = each.reshape(people, kinds).clip(max=2**31)
        total = buy((each * most // each.sum(axis=1, keepdims=True).clip(most)).sum(axis=0), most, _TOTAL)
    # One person is in one cell.
    residents = None if homes is None else buy(np.bincount(homes, minlength=domain.size), 1, _HOMES)

    entries, deviation = math.prod(domain.shapes["table"]), budget.deviation(bound, left)
    is_dense = entries <= MOST_IN_A_WHOLE_TABLE and total.sum() / entries > _DENSE_FROM * deviation / UNIT
    weights = domain.weights(is_dense=bool(is_dense))
    if privacy.unit == "trip":
        exact = contributions.of_trips(domain, weights, rows)
    else:
        exact = contributions.of_people(domain, weights, rows, people, bound)
    ends = np.cumsum([math.prod(domain.shapes[name]) for name in weights])
    sums = dict(zip(weights, np.split(buy(exact, bound, left), ends[:-1]), strict=True)) | {"total": total}
    deviations = dict.fromkeys(weights, deviation)
    if residents is not None:
        sums["homes"], deviations["homes"] = residents, budget.deviation(1, _HOMES)
    return Measurements(sums, weights, deviations, bound / UNIT, budget.epsilon())


def _bound(noised: Ints, deviation: float) -> int:
    """The quantile of people's lengths, from the noised counts of those bins that stand clear of the noise."""
    counts = np.where(noised > 3 * deviation, noised, 0)
    if not counts.any():
        return 2 * UNIT
    ends = np.cumsum(counts)
    found = int(np.searchsorted(ends, _QUANTILE * ends[-1]))
    position = max(found - (ends[found] - _QUANTILE * ends[-1]) / counts[found], 0)
    return math.ceil(UNIT * math.exp2(position / _BINS_PER_OCTAVE))
