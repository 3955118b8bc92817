"""The time-elapsed measures, exact from the matrices of a window, a block of origins at a time."""

import logging
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa

from mobility.compute.arrays import Floats, Ints, totals
from mobility.compute.progress import track
from mobility.compute.threads import ThreadPool
from mobility.files.parquet import labels
from mobility.measures.arrival import Arrivals, FirstArrival
from mobility.measures.direct import fit_direct_distance
from mobility.measures.flows import ElapsedFlows, elapsed_flows
from mobility.measures.likeliest_paths import likeliest_paths
from mobility.measures.measure import Metrics, quotient
from mobility.runs.run import Run

log = logging.getLogger(__name__)
_PAIRS_AT_ONCE = 500_000


class Window:
    """The steps `slots` of a run's day, seen from the cells `origins`."""

    def __init__(self, run: Run, slots: Ints, origins: Ints) -> None:
        self._run, self.slots, self.origins = run, slots, origins
        self._cells, self._ids = run.network.cells, pa.array(run.chain.cells)
        self._population = run.movers * run.day_population[slots[0]]
        width = max(1, _PAIRS_AT_ONCE // len(self._cells))
        self._blocks = [origins[first : first + width] for first in range(0, len(origins), width)]

    @cached_property
    def _arrival(self) -> FirstArrival:
        return FirstArrival(self._run.chain, self.slots, self._run.mean_length_m)

    def _ends(self, origin: Ints, destination: Ints) -> dict[str, Any]:
        return {"origin": labels(origin, self._ids), "destination": labels(destination, self._ids)}

    def _flows(self) -> Iterator[ElapsedFlows]:
        for block in track(self._blocks, "Elapsed flows"):
            yield elapsed_flows(self._run.chain, self.slots, self._population, block)

    def _arrivals(self, *, only_return: bool = False) -> Iterator[tuple[Ints, Arrivals]]:
        """For each block, the origin of each row, and the rows."""
        from_origin = partial(self._arrival, only_return=only_return)
        with ThreadPool(self._run.config["sampler"].get("threads")) as pool:
            for block in track(self._blocks, "First arrival"):
                found = pool.run(from_origin, block.tolist())
                columns = zip(*(vars(arrivals).values() for arrivals in found), strict=True)
                origin = np.repeat(block, [len(arrivals.destination) for arrivals in found])
                yield origin, Arrivals(*map(np.concatenate, columns))

    def elapsed_flows(self, metrics: Metrics) -> Iterator[Any]:
        moved = net = 0.0
        for pairs in self._flows():
            net_flow = pairs.flow - pairs.back
            moved += pairs.flow[pairs.origin != pairs.destination].sum()
            net += net_flow[net_flow > 0].sum()
            yield pa.table(
                {**self._ends(pairs.origin, pairs.destination), "flow": pairs.flow, "net_flow": net_flow}
            )
        metrics.update(elapsed_flow=moved, net_elapsed_flow=net)

    def elapsed_accumulation(self, metrics: Metrics) -> Iterator[Any]:
        size = len(self._cells)
        inflow, outflow = np.zeros(size), np.zeros(size)
        for pairs in self._flows():
            moved = pairs.origin != pairs.destination
            inflow += totals(pairs.origin, pairs.back * moved, size)
            outflow += totals(pairs.origin, pairs.flow * moved, size)
        inflow, outflow = inflow[self.origins], outflow[self.origins]
        cell, gain = labels(self.origins, self._ids), inflow - outflow
        yield pa.table({"cell": cell, "inflow": inflow, "outflow": outflow, "accumulation": gain})
        metrics["peak_elapsed_accumulation"] = gain.max()

    def first_arrival(self, metrics: Metrics) -> Iterator[Any]:
        chain, cells = self._run.chain, self._cells
        distance_km = cells.distance_km(chain.origin, chain.destination)
        intercept, slope = fit_direct_distance(chain, distance_km, self._run.mean_length_m)
        sums, pairs, unmeasured = np.zeros(4), 0, 0
        for origin, found in self._arrivals():
            apart = origin != found.destination
            direct_km = intercept + slope * cells.distance_km(origin, found.destination)
            measured = apart & (direct_km > 0)
            direct_km[~measured] = np.nan
            effective = found.mean_length_m / 1000 / direct_km
            arriving = self._population[origin] * found.probability * apart
            sums += (
                arriving.sum(),
                (arriving * found.mean_length_m).sum(),
                arriving[measured].sum(),
                (arriving * effective)[measured].sum(),
            )
            pairs, unmeasured = pairs + int(apart.sum()), unmeasured + int((apart & ~measured).sum())
            yield pa.table(
                {
                    **self._ends(origin, found.destination),
                    "probability": found.probability,
                    "mean_length_m": found.mean_length_m,
                    "effective_distance": _with_nulls(effective),
                    "direct_km": _with_nulls(direct_km),
                    "is_single_hop": found.is_single_hop,
                }
            )
        if unmeasured:
            log.warning(
                "%s pairs have no effective distance: the line through the hops' lengths, %.3g km + %.3g × "
                "distance, is not positive for them.",
                f"{unmeasured:,}",
                intercept,
                slope,
            )
        metrics.update(
            first_arrival_pairs=pairs,
            mean_first_arrival_length_m=quotient(sums[1], sums[0]),
            mean_effective_distance=quotient(sums[3], sums[2]),
            direct_distance_intercept_km=intercept,
            direct_distance_slope=slope,
        )

    def return_to_origin(self, metrics: Metrics) -> Iterator[Any]:
        probability, length_m = np.zeros(len(self._cells)), np.full(len(self._cells), np.nan)
        for origin, found in self._arrivals(only_return=True):
            probability[origin], length_m[origin] = found.probability, found.mean_length_m
        chosen, returning = self.origins, self._population * probability
        yield pa.table(
            {
                "cell": labels(chosen, self._ids),
                "probability": probability[chosen],
                "mean_length_m": _with_nulls(length_m[chosen]),
            }
        )
        metrics.update(
            return_probability=quotient(returning.sum(), self._population[chosen].sum()),
            mean_return_length_m=quotient(np.nansum(returning * length_m), returning.sum()),
        )


def paths(run: Run, slots: Ints, pair: Ints, count: int, metrics: Metrics) -> Iterator[Any]:
    ids, (origin, target) = run.chain.cells, pair.tolist()
    found, total = likeliest_paths(run.chain, slots, origin, target, count)
    if not found:
        log.warning(
            "No path leads from %s to %s in the window. Lengthen it, or pick closer cells.", *ids[pair]
        )
    probability = np.array([probability for _, probability in found])
    yield pa.table(
        {
            "origin": labels(np.full(len(found), origin), pa.array(ids)),
            "destination": labels(np.full(len(found), target), pa.array(ids)),
            "rank": np.arange(1, len(found) + 1),
            "path": pa.array([ids[list(path)].tolist() for path, _ in found], pa.list_(pa.string())),
            "probability": probability,
            "share": probability / total,
        }
    )
    metrics.update(pair_probability=total, top_path_share=quotient(probability.max(initial=0), total))


def _with_nulls(values: Floats) -> Any:
    return pa.array(values, mask=np.isnan(values))
