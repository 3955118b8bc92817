"""Iterative proportional fitting of the residents' law: to the chain's trips, and to the sums on activities."""

from dataclasses import dataclass, replace

import numpy as np

from mobility.compute.arrays import Floats, Ints, ratio, totals
from mobility.compute.kernels import kernel
from mobility.compute.progress import track
from mobility.compute.threads import ThreadPool
from mobility.dynamics.chain import DailyChain
from mobility.errors import SolverError
from mobility.movers.residents.laws.kinds import ActivityTargets, Preferences, by_activity
from mobility.movers.residents.laws.weights import (
    DayWeights,
    ForwardBackward,
    StepFlows,
    StepWeights,
    in_blocks,
)
from mobility.trips.activities import ACTIVITIES

# The fit stops once the trips' relative L1 gap and the error in the share who travel are both below this.
TOLERANCE = 0.004
MOST_SWEEPS = 300
# Weights that act on the same trips are updated together, and would overshoot if each took its whole step.
_DAMPING = 0.7
# Sums that the chain rules out would drive their weights to extremes, so a sweep changes none by a greater factor.
_MOST_TUNED = 2
# The chain may have too few trips for its night shifts, so they too are heeded only for a while.
_NIGHT_SWEEPS = 20
_LEAST_STAYING = 1e-6


@dataclass(frozen=True, eq=False)
class WeightFit:
    """The fitted weights, and the expected people on each step's trips, in the order of its `StepWeights`.

    `flows` counts everybody, and `stranded` those whose day does not end at home. `gap` is the L1 distance of the
    trips from the chain's, over their total. `travel_share` is known only if one was wanted.
    """

    weights: DayWeights
    flows: list[Floats]
    stranded: list[Floats]
    gap: float
    travel_share: float | None
    sweeps: int

    @property
    def stranded_share(self) -> float:
        """The share of all trips that are made by people whose day does not end at home."""
        return _total(self.stranded) / (_total(self.flows) or 1)


def _total(day: list[Floats]) -> float:
    return float(sum(step.sum(dtype=float) for step in day))


def fit_weights(
    chain: DailyChain,
    first_slot: int,
    residents: Floats,
    preferences: Preferences,
    pool: ThreadPool,
    *,
    within: Floats | None = None,
    travel_share: float | None = None,
) -> WeightFit:
    """Sweep through the day, multiplying each weight by target flow / expected flow, until the flows agree.

    The `residents` (N) are at home or on a night shift as the chain's step `first_slot` starts. `within` (T, N) is
    their trips within cells. A `travel_share` is met by weighting the days without a trip.
    """
    weights, wanted, staying = _first_weights(chain, first_slot, residents, preferences, within, pool)
    paths, total = ForwardBackward(weights, pool), _total(wanted) or 1
    # A sweep meets each step's gap before it mends it, so the weights that it leaves are better by about this factor.
    gain, share = 3.0, None
    for sweeps in track(range(1, MOST_SWEEPS + 1), "Fitting the residents' days"):
        targets = tuned if (tuned := preferences.targets) and sweeps <= tuned.sweeps else None
        met, missed = _improve(weights, paths, wanted, staying, targets) / total, 0.0
        if not np.isfinite(met):
            raise SolverError(
                "The residents' fit overflowed. Use larger cells, or data.columns.purpose=none."
            )
        if len(weights.night_weight) and (targets or (not tuned and sweeps <= _NIGHT_SWEEPS)):
            _tune_nights(weights, paths)
        if travel_share is not None:
            share = float(np.clip(_travel_share(weights, chain, paths, pool), 1e-9, 1 - 1e-9))
            missed = abs(share - travel_share)
            odds = share / (1 - share) * (1 - travel_share) / travel_share
            weights.staying_in = float(np.clip(weights.staying_in * odds, 1e-9, 1e9))
        if sweeps == MOST_SWEEPS or (max(met / gain, missed) < TOLERANCE and not targets):
            flows = [step.by_trip.sum(axis=0) for step in paths.sweep()]
            gap = _total([np.abs(flow - target) for flow, target in zip(flows, wanted, strict=True)]) / total
            if gap < TOLERANCE:
                break
            gain = 0.9 * met / gap
    stranded = [step.by_trip.sum(axis=0) for step in paths.sweep(stranded_only=True)]
    share = share and _travel_share(weights, chain, paths, pool)
    return WeightFit(weights, flows, stranded, gap, share, sweeps)


def _first_weights(
    chain: DailyChain,
    first_slot: int,
    residents: Floats,
    preferences: Preferences,
    within: Floats | None,
    pool: ThreadPool,
) -> tuple[DayWeights, list[Floats], list[Floats]]:
    """Weights that start from the chain's probabilities, and the people wanted on each step's trips and stays."""
    kinds, nights, targets, size = preferences.kinds, preferences.nights, preferences.targets, chain.size
    present = residents + totals(nights.work, nights.people, size) - totals(nights.home, nights.people, size)
    day = chain.day_from(present.clip(0), first_slot)

    def prepare(phase: int) -> tuple[StepWeights, Floats, Floats]:
        slot = (first_slot + phase) % chain.steps
        weight = chain.probability[slot] * (day[slot, chain.origin] > 0)
        weight[chain.is_stay] = 0 if within is None else ratio(within[slot], day[slot])
        stay = np.maximum(1 - totals(chain.origin, weight, size), _LEAST_STAYING)
        step = StepWeights.of(chain, weight, stay, preferences.turn[phase], kinds)
        trips = weight[step.edge] * day[slot, chain.origin[step.edge]]
        return step, trips.astype(np.float32), stay * day[slot]

    steps, wanted, staying = map(list, zip(*pool.run(prepare, range(chain.steps)), strict=True))
    home, is_local = np.flatnonzero(residents), within is not None and bool(within.any())
    band = (
        targets.band if targets else np.zeros(len(chain.origin) * (preferences.kinds.channels > 1), np.uint8)
    )
    pull = np.ones((len(ACTIVITIES), size)), np.ones((len(ACTIVITIES), int(band.max(initial=0)) + 1))
    night_weight = np.ones(len(nights.people))
    weights = DayWeights(kinds, home, residents[home], steps, is_local, *pull, band, nights, night_weight)
    return weights, wanted, staying


def _improve(
    weights: DayWeights,
    paths: ForwardBackward,
    wanted: list[Floats],
    staying: list[Floats],
    targets: ActivityTargets | None,
) -> float:
    """Update all weights in one sweep, and return the trips' L1 gap from those `wanted`, as it met them."""
    kinds, gap = weights.kinds, 0.0
    arrivals = [
        np.zeros((len(kinds.travelled_to), pull.shape[1])) for pull in (weights.by_cell, weights.by_band)
    ]
    for phase, flows in enumerate(paths.sweep(counts_turns=bool(targets))):
        step = weights.steps[phase]
        gap += _match_trips(step.weight, flows.by_trip, wanted[phase])
        step.stay[:] = (step.stay * _factors(staying[phase], flows.by_stay)).clip(1e-9, 1e6)
        if targets:
            step.turn[:] *= _turn_factors(weights, flows, targets, phase)
            _add_arrivals(flows.by_trip, step.destination, weights.band[step.edge], *arrivals)
        weights.apply_pull(step)
    if targets:
        for pull, shares, expected in zip(
            (weights.by_cell, weights.by_band), (targets.by_cell, targets.by_band), arrivals, strict=True
        ):
            trips = by_activity(kinds, expected)
            pull *= np.sqrt(_factors(shares[:, : pull.shape[1]] * trips.sum(axis=0), trips)).clip(
                1 / _MOST_TUNED, _MOST_TUNED
            )
        for step in weights.steps:
            weights.apply_pull(step)
    return gap


def _tune_nights(weights: DayWeights, paths: ForwardBackward) -> None:
    """After a sweep: weight the night shifts so that as many people end the day on each as began it."""
    on_shift = paths.at_end()[weights.night_states()]
    weights.night_weight = (weights.night_weight * _factors(weights.nights.people, on_shift)).clip(1e-3, 1e3)


def _factors(wanted: Floats, expected: Floats) -> Floats:
    return np.divide(wanted, expected, out=np.ones(expected.shape), where=expected > 1e-12).clip(1e-2, 1e2)


def _turn_factors(weights: DayWeights, flows: StepFlows, targets: ActivityTargets, phase: int) -> Floats:
    """The factors that give a step's turns their shares, and leave its totals of trips and of stays to the cells."""
    expected = totals(targets.group, flows.by_turn, len(targets.parent))
    wanted = targets.shares[phase] * totals(targets.parent, expected)[targets.parent]
    factor = (_factors(wanted, expected)[targets.group] ** _DAMPING).clip(1 / _MOST_TUNED, _MOST_TUNED)
    for some in (weights.kinds.is_trip, ~weights.kinds.is_trip):
        if (people := flows.by_turn[some]).sum() > 1e-12:
            factor[some] *= people.sum() / (people @ factor[some])
    return factor


def _travel_share(weights: DayWeights, chain: DailyChain, paths: ForwardBackward, pool: ThreadPool) -> float:
    """The share of people who leave their cell: 1 less the weight of the days within it over that of all days."""
    local = replace(weights, steps=[])
    for step in weights.steps:
        within = np.zeros(len(chain.origin))
        within[step.edge] = step.weight * chain.is_stay[step.edge]
        local.steps.append(StepWeights.of(chain, within, step.stay, step.turn, weights.kinds))
        local.apply_pull(local.steps[-1])
    stay_in, everything = (paths.backward.run(each, pool).log_totals() for each in (local, weights))
    at_home = in_blocks(weights.people) * weights.first_shares()[:, -1, 0]
    return float(1 - (at_home * np.exp(stay_in - everything)).sum() / weights.people.sum())


@kernel
def _match_trips(weight: Floats, by_trip: Floats, wanted: Floats) -> float:
    """Scale each trip's weight to its `wanted` flow, and return the L1 gap that there was."""
    gap = 0.0
    for trip in range(len(weight)):
        flow = 0.0
        for activity in range(len(by_trip)):
            flow += by_trip[activity, trip]
        gap += abs(flow - wanted[trip])
        factor = min(max(wanted[trip] / flow, 1e-4), 1e4) if flow > 0 else 1.0
        weight[trip] = min(max(weight[trip] * factor, 1e-15), 1e9)
    return gap


@kernel
def _add_arrivals(by_trip: Floats, destination: Ints, band: Ints, by_cell: Floats, by_band: Floats) -> None:
    for c in range(len(by_cell)):
        for trip in range(len(destination)):
            by_cell[c, destination[trip]] += by_trip[c, trip]
            by_band[c, band[trip]] += by_trip[c, trip]
