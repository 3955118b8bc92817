"""Summaries of some of a step's movers, which merge into the summary of all."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mobility.compute.arrays import Floats, Ints
from mobility.movers.hops import Hops
from mobility.movers.plan import Plan, StepSummary


@dataclass(frozen=True, eq=False)
class PartialSummary:
    """`means` and `squares` (2, E) are of length and of time. Each histogram and `journeys` is a sparse
    tally: sorted keys in row 0 and their counts in row 1."""

    counts: Ints
    means: Floats
    squares: Floats
    histograms: tuple[Ints, Ints]
    journeys: Ints | None


def bin_ranges(plan: Plan, step: int, bins: int) -> tuple[Floats, Floats]:
    """Where each edge's bins start and how wide they are (2, E): over its lengths, and over the step."""
    bounds = plan.bounds(step).astype(float)
    low = np.stack([bounds[:, 0], np.zeros(len(bounds))])
    span = np.stack([bounds[:, 1] - bounds[:, 0], np.full(len(bounds), plan.timeline.minutes[step])])
    return low, np.maximum(span, 1e-30) / bins


def partial_summary(plan: Plan, hops: Hops, summary: StepSummary, bins: int) -> PartialSummary:
    low, width = bin_ranges(plan, hops.step, bins)

    def histogram(kind: int, values: Floats) -> Ints:
        place = ((values - low[kind][hops.edge]) / width[kind][hops.edge]).astype(np.int64)
        return _tally(hops.edge.astype(np.int64) * bins + np.clip(place, 0, bins - 1))

    statistics = np.nan_to_num(summary.statistics)
    squares = statistics[2::3] ** 2 * np.maximum(summary.counts - 1, 0)
    histograms = histogram(0, hops.length_m), histogram(1, hops.minutes)
    return PartialSummary(summary.counts, statistics[0::3], squares, histograms, summary.journeys)


def merge(parts: Sequence[PartialSummary]) -> PartialSummary:
    """Means and squares combine by the formula of Chan, Golub and LeVeque, which does not cancel."""
    counts = np.sum([part.counts for part in parts], axis=0)
    means = np.sum([part.means * part.counts for part in parts], axis=0) / np.maximum(counts, 1)
    squares = np.sum([part.squares + part.counts * (part.means - means) ** 2 for part in parts], axis=0)
    lengths, times = (_tally(*np.hstack([part.histograms[kind] for part in parts])) for kind in range(2))
    journeys = [part.journeys for part in parts if part.journeys is not None]
    return PartialSummary(
        counts, means, squares, (lengths, times), _tally(*np.hstack(journeys)) if journeys else None
    )


def finish(plan: Plan, step: int, whole: PartialSummary, bins: int) -> StepSummary:
    low, width = bin_ranges(plan, step, bins)
    used = np.flatnonzero(whole.counts)
    counts = whole.counts[used]
    middle_ranks = np.cumsum(counts) - counts + np.stack([(counts - 1) // 2, counts // 2])
    statistics = np.full((6, len(whole.counts)), np.nan)
    for kind, (keys, tallies) in enumerate(whole.histograms):
        middle_bins = keys[np.searchsorted(np.cumsum(tallies), middle_ranks, side="right")] % bins
        binned = low[kind, used] + (middle_bins.mean(axis=0) + 0.5) * width[kind, used]
        mean = whole.means[kind, used]
        statistics[3 * kind, used] = mean
        statistics[3 * kind + 1, used] = np.where(counts <= 2, mean, binned)
        statistics[3 * kind + 2, used] = np.sqrt(
            whole.squares[kind, used] / np.where(counts > 1, counts - 1, np.nan)
        )
    return StepSummary(whole.counts, statistics, whole.journeys)


def _tally(keys: Ints, weights: Ints | None = None) -> Ints:
    if keys.max() < 4 * len(keys):
        dense = np.bincount(keys, weights).astype(np.int64)
        return np.stack([found := np.flatnonzero(dense), dense[found]])
    found, place = np.unique(keys, return_inverse=True)
    return np.stack([found, np.bincount(place, weights).astype(np.int64)])
