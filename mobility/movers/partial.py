"""Summaries of some of a step's movers, which merge into the summary of all."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import sparse

from mobility.compute.arrays import Floats, Ints
from mobility.compute.kernels import kernel
from mobility.movers.hops import Hops, Movers
from mobility.movers.plan import Plan, StepSummary


@dataclass(frozen=True, eq=False)
class PartialSummary:
    """`means` and `squares` (2, E) are of length and of time, and `histograms` (2 E, bins) has their rows in turn."""

    counts: Ints
    means: Floats
    squares: Floats
    histograms: sparse.csr_array
    journeys: Ints | None
    unobserved: Ints | None


def bin_ranges(plan: Plan, step: int, bins: int) -> tuple[Floats, Floats]:
    """Where each edge's bins start and how wide they are (2, E): over its lengths, and over the step."""
    bounds = plan.bounds(step).astype(float)
    low = np.stack([bounds[:, 0], np.zeros(len(bounds))])
    minutes = np.where(bounds[:, 3] == 0, 0, plan.timeline.minutes[step])
    return low, np.stack([bounds[:, 1] - bounds[:, 0], minutes]) / bins


def partial_summary(plan: Plan, movers: Movers, hops: Hops, bins: int) -> PartialSummary:
    summary = movers.start_summary(hops, medians=False)()
    statistics = np.nan_to_num(summary.statistics)
    squares = statistics[2::3] ** 2 * np.maximum(summary.counts - 1, 0)
    first = np.zeros(2 * len(summary.counts) + 1, np.int32)
    filled, tallies = np.empty((2, 2 * np.minimum(summary.counts, bins).sum() + 1), np.int32)
    ranges = bin_ranges(plan, hops.step, bins)
    _fill_histograms(*movers.grouped(), *ranges, np.zeros(bins, np.int32), first, filled, tallies)
    # Merged tallies may pass 32 bits in the largest runs.
    data = tallies[: first[-1]].astype(np.int32 if plan.movers < 2**31 else np.int64, copy=False)
    histograms = sparse.csr_array((data, filled[: first[-1]], first), shape=(len(first) - 1, bins))
    return PartialSummary(
        summary.counts, statistics[0::3], squares, histograms, summary.journeys, summary.unobserved
    )


def merge(parts: Sequence[PartialSummary]) -> PartialSummary:
    """Means and squares combine by the formula of Chan, Golub and LeVeque, which does not cancel."""
    counts = np.sum([part.counts for part in parts], axis=0)
    means = np.sum([part.means * part.counts for part in parts], axis=0) / np.maximum(counts, 1)
    squares = np.sum([part.squares + part.counts * (part.means - means) ** 2 for part in parts], axis=0)
    histograms = reduce(operator.add, (part.histograms for part in parts))
    journeys = [part.journeys for part in parts if part.journeys is not None]
    unobserved = [part.unobserved for part in parts if part.unobserved is not None]
    return PartialSummary(
        counts,
        means,
        squares,
        histograms,
        _tally(*np.hstack(journeys)) if journeys else None,
        np.sum(unobserved, axis=0) if unobserved else None,
    )


def finish(plan: Plan, step: int, parts: Sequence[PartialSummary], bins: int) -> StepSummary:
    whole, (low, width) = merge(parts), bin_ranges(plan, step, bins)
    used = np.flatnonzero(whole.counts)
    counts, tallied = whole.counts[used], np.cumsum(whole.histograms.data, dtype=np.int64)
    middle_ranks = np.cumsum(counts) - counts + np.stack([(counts - 1) // 2, counts // 2])
    statistics = np.full((6, len(whole.counts)), np.nan)
    for kind in range(2):
        middle_bins = whole.histograms.indices[
            np.searchsorted(tallied, middle_ranks + kind * counts.sum(), side="right")
        ]
        binned = low[kind, used] + (middle_bins.mean(axis=0) + 0.5) * width[kind, used]
        mean = whole.means[kind, used]
        statistics[3 * kind, used] = mean
        statistics[3 * kind + 1, used] = np.where(counts <= 2, mean, binned)
        statistics[3 * kind + 2, used] = np.sqrt(
            whole.squares[kind, used] / np.where(counts > 1, counts - 1, np.nan)
        )
    return StepSummary(whole.counts, statistics, whole.journeys, whole.unobserved)


def _tally(keys: Ints, weights: Ints) -> Ints:
    found, place = np.unique(keys, return_inverse=True)
    return np.stack([found, np.bincount(place, weights).astype(np.int64)])


@kernel
def _fill_histograms(
    grouped: Floats,
    starts: Ints,
    low: Floats,
    width: Floats,
    dense: Ints,
    first: Ints,
    filled: Ints,
    tallies: Ints,
) -> None:
    """Row r's bins that hold any hop go in order into `filled`, from first[r] on, and their counts into `tallies`."""
    edges, bins, end = low.shape[1], len(dense), 0
    for row in range(2 * edges):
        kind, edge, begin = row // edges, row % edges, end
        least, scale = low[kind, edge], 1 / width[kind, edge] if width[kind, edge] > 0 else 0.0
        for share in range(len(starts)):
            for i in range(np.uint64(starts[share, edge]), np.uint64(starts[share, edge + 1])):
                place = (grouped[i, kind] - least) * scale
                found = np.uint32(0.0 if place < 0 else bins - 1.0 if place > bins - 1 else place)
                filled[np.uint64(end)] = found
                end += dense[found] == 0
                dense[found] += 1
        if (end - begin) ** 2 > 4 * bins:  # Reading all bins in order is then quicker than sorting these.
            end = begin
            for found in range(bins):
                filled[end] = found
                end += dense[found] > 0
        else:
            for i in range(begin + 1, end):
                while i > begin and filled[i - 1] > filled[i]:
                    filled[i - 1], filled[i] = filled[i], filled[i - 1]
                    i -= 1
        for i in range(begin, end):
            tallies[i], dense[filled[i]] = dense[filled[i]], 0
        first[row + 1] = end
