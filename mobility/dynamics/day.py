"""The chain's expected day: curves by time of day, and summary metrics for comparing runs."""

import numpy as np
import pandas as pd

from mobility.compute.arrays import Bools, Floats
from mobility.dynamics.chain import DailyChain
from mobility.timeline import format_time

NOON = 12 * 3600
MORNING = (6 * 3600, NOON)
CURVES = ("core_share", "core_inflow", "core_outflow", "core_net_inflow", "moving_share", "mean_distance_km")
_SLOWEST_KMH, _FASTEST_KMH = 2, 120


def day_curves(chain: DailyChain, is_core: Bools, day: Floats, mean_length_m: Floats) -> pd.DataFrame:
    """The CURVES at each step, per person. `day` (T, N) is the population's shares at each step's start."""
    entering = np.flatnonzero(~is_core[chain.origin] & is_core[chain.destination])
    leaving = np.flatnonzero(is_core[chain.origin] & ~is_core[chain.destination])
    moves, rows = np.flatnonzero(~chain.is_stay), []
    # On millions of edges, fresh memory for each step would cost more than the sums.
    flow, moving = np.empty(len(chain.origin)), np.empty(len(moves))
    lengths_m = np.broadcast_to(mean_length_m, chain.probability.shape)
    for population, probability, length_m in zip(day, chain.probability, lengths_m, strict=True):
        np.take(population, chain.origin, out=flow, mode="clip")
        flow *= probability
        inflow, outflow = flow[entering].sum(), flow[leaving].sum()
        moved = np.take(flow, moves, out=moving, mode="clip").sum()
        flow *= length_m
        rows.append((population[is_core].sum(), inflow, outflow, inflow - outflow, moved, flow.sum() / 1000))
    curves = pd.DataFrame(rows, columns=CURVES)
    curves.insert(0, "step", np.arange(chain.steps))
    curves.insert(1, "time_of_day", [format_time(second) for second in chain.slot_seconds])
    return curves


def day_metrics(curves: pd.DataFrame, chain: DailyChain) -> dict[str, float]:
    seconds, peak = chain.slot_seconds, int(curves["core_share"].round(12).argmax())
    morning = (seconds >= MORNING[0]) & (seconds < MORNING[1])
    return {
        "peak_core_share": float(curves["core_share"][peak]),
        "peak_core_hour": float(seconds[peak] / 3600),
        "noon_core_share": float(curves["core_share"][np.searchsorted(seconds, NOON, side="right") - 1]),
        "morning_net_inflow": float(curves["core_net_inflow"][morning].sum()),
        "mean_daily_distance_km": float(curves["mean_distance_km"].sum()),
    }


def entropy(shares: Floats) -> float:
    """Shannon entropy, -Σ p log p, in nats."""
    held = shares[shares > 0]
    return float(abs((held * np.log(held)).sum()))


def pace_warning(kmh: float) -> str | None:
    """A warning if `kmh`, the speed of one edge a step, is implausible for travel. Otherwise None."""
    if not (kmh < _SLOWEST_KMH or kmh > _FASTEST_KMH):
        return None
    remedy = "larger cells or a shorter" if kmh < _SLOWEST_KMH else "smaller cells or a longer"
    return (
        f"Cell size and step length do not fit: a mover goes one edge a step, which is {kmh:.3g} km/h. "
        f"Use {remedy} time.step_minutes."
    )
