"""Mergeable summaries of a chunk of movers in one step: exact moments, and histograms for the medians."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mobility.compute.arrays import Floats, Ints
from mobility.compute.kernels import kernel
from mobility.movers.plan import Plan, StepSummary
from mobility.movers.samplers.hops import EdgeGroups


@dataclass(frozen=True, eq=False)
class PartialSummary:
    """By edge, the `means` and the sums of squared deviations, `squares` (2, E), of length and of time.

    `histogram` counts hops by (length or time, edge, bin). It is a flat array if that is no larger than the hops.
    Otherwise it is a sparse tally, as `journeys` is: sorted keys in row 0 and their counts in row 1.
    """

    counts: Ints
    means: Floats
    squares: Floats
    histogram: Ints
    journeys: Ints | None
    unobserved: Ints | None


def summary_bytes(movers: int, edges: int, bins: int) -> int:
    """An estimate of the greatest size of one `PartialSummary` of this many movers."""
    return 40 * edges + (4 * edges * bins if edges * bins <= movers else 32 * movers)


def bin_ranges(plan: Plan, step: int, bins: int) -> tuple[Floats, Floats]:
    """Each histogram's lower end and bin width (2, E). Lengths span the edge's bounds, and times the step."""
    bounds = plan.bounds(step).astype(float)
    low = np.stack([bounds[:, 0], np.zeros(len(bounds))])
    minutes = np.where(bounds[:, 3] == 0, 0, plan.timeline.minutes[step])
    return low, np.stack([bounds[:, 1] - bounds[:, 0], minutes]) / bins


def partial_summary(plan: Plan, step: int, groups: EdgeGroups, bins: int) -> PartialSummary:
    summary = groups.summary(medians=False)
    statistics = np.nan_to_num(summary.statistics)
    means = statistics[0::3]
    squares = statistics[2::3] ** 2 * np.maximum(summary.counts - 1, 0)
    size, values = 2 * len(summary.counts) * bins, 2 * len(groups.pairs)
    is_flat = size <= values
    out: Ints = np.zeros(size, np.int32) if is_flat else np.empty(values, np.int64)
    _bin(groups.pairs, groups.starts, *bin_ranges(plan, step, bins), bins, out, is_flat)
    # Most of a step's traffic between workers is this, so it goes in the narrowest type that holds it.
    histogram = (
        out.astype(np.min_scalar_type(out.max())) if is_flat else np.stack(np.unique(out, return_counts=True))
    )
    return PartialSummary(summary.counts, means, squares, histogram, summary.journeys, summary.unobserved)


def merge(parts: Sequence[PartialSummary]) -> PartialSummary:
    """Pool summaries. Moments combine by the numerically stable formula of Chan, Golub and LeVeque."""
    counts = np.sum([part.counts for part in parts], axis=0)
    means = np.sum([part.means * part.counts for part in parts], axis=0) / np.maximum(counts, 1)
    squares = np.sum([part.squares + part.counts * (part.means - means) ** 2 for part in parts], axis=0)
    journeys = [part.journeys for part in parts if part.journeys is not None]
    unobserved = [part.unobserved for part in parts if part.unobserved is not None]
    return PartialSummary(
        counts,
        means,
        squares,
        _add_histograms([part.histogram for part in parts]),
        _add_tallies(journeys) if journeys else None,
        np.sum(unobserved, axis=0) if unobserved else None,
    )


def finish(plan: Plan, step: int, parts: Sequence[PartialSummary], bins: int) -> StepSummary:
    """Merge all chunks into the step's summary. A median is the middle of its bin, or exact for up to two hops."""
    whole, (low, width) = merge(parts), bin_ranges(plan, step, bins)
    used = np.flatnonzero(whole.counts)
    keys, tallies = (None, whole.histogram) if whole.histogram.ndim == 1 else whole.histogram
    counts, tallied = whole.counts[used], np.cumsum(tallies, dtype=np.int64)
    middle_ranks = np.cumsum(counts) - counts + np.stack([(counts - 1) // 2, counts // 2])
    freedom = np.where(counts > 1, counts - 1, np.nan)
    statistics = np.empty((6, len(used)))
    for kind in range(2):
        middles = np.searchsorted(tallied, middle_ranks + kind * counts.sum(), side="right")
        middle_bins = (middles if keys is None else keys[middles]) % bins
        binned = low[kind, used] + (middle_bins.mean(axis=0) + 0.5) * width[kind, used]
        mean = whole.means[kind, used]
        statistics[3 * kind] = mean
        statistics[3 * kind + 1] = np.where(counts <= 2, mean, binned)
        statistics[3 * kind + 2] = np.sqrt(whole.squares[kind, used] / freedom)
    return StepSummary(whole.counts, statistics, whole.journeys, whole.unobserved)


def _add_histograms(histograms: list[Ints]) -> Ints:
    """Sum flat histograms and sparse tallies. The sum is flat if any of them is."""
    flat, tallies = ([one for one in histograms if one.ndim == rank] for rank in (1, 2))
    if not flat:
        return _add_tallies(tallies)
    most = sum(int(counts.max()) for counts in flat) + sum(int(tally[1].max()) for tally in tallies)
    total = flat[0].astype(np.min_scalar_type(most))
    for counts in flat[1:]:
        total += counts
    for keys, counts in tallies:
        total[keys] += counts.astype(total.dtype)
    return total


def _add_tallies(tallies: list[Ints]) -> Ints:
    keys, counts = np.hstack(tallies)
    order = np.argsort(keys, kind="stable")  # This merges the runs that are already in order.
    keys = keys[order]
    first = np.flatnonzero(np.diff(keys, prepend=-1))
    return np.stack([keys[first], np.add.reduceat(counts[order], first)])


@kernel
def _bin(
    grouped: Floats, starts: Ints, low: Floats, width: Floats, bins: int, out: Ints, counting: bool
) -> None:
    """Find each hop's bins of length and of time. Count them in `out` if `counting`, or else list their keys."""
    edges, top = low.shape[1], bins - 1.0
    for edge in range(edges):
        for kind in range(2):
            least, scale = low[kind, edge], 1 / width[kind, edge] if width[kind, edge] > 0 else 0.0
            first_key, offset = np.uint64((kind * edges + edge) * bins), np.uint64(kind * len(grouped))
            for chunk in range(len(starts)):
                for i in range(np.uint64(starts[chunk, edge]), np.uint64(starts[chunk, edge + 1])):
                    key = first_key + np.uint32(min(max((grouped[i, kind] - least) * scale, 0.0), top))
                    if counting:
                        out[key] += 1
                    else:
                        out[offset + i] = key
