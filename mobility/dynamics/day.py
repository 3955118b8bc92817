"""The chain's expected day: curves by time of day, and the figures that set one run beside another."""

import numpy as np
import pandas as pd

from mobility.compute.arrays import Bools, Floats
from mobility.config.clock import format_time
from mobility.dynamics.chain import DailyChain

NOON = 12 * 3600
MORNING = (6 * 3600, NOON)
CURVES = ("core_share", "core_inflow", "core_outflow", "core_net_inflow", "moving_share", "mean_distance_km")


def day_curves(chain: DailyChain, is_core: Bools, day: Floats, mean_length_m: Floats) -> pd.DataFrame:
    """One row a step, as shares of the population. `day` (T, N) is the population at each step's start."""
    entering = ~is_core[chain.origin] & is_core[chain.destination]
    leaving = is_core[chain.origin] & ~is_core[chain.destination]
    rows = []
    for population, probability, length_m in zip(
        day, chain.probability, np.broadcast_to(mean_length_m, chain.probability.shape), strict=True
    ):
        flow = population[chain.origin] * probability
        inflow, outflow, moving = flow[entering].sum(), flow[leaving].sum(), flow[~chain.is_stay].sum()
        rows.append(
            (
                population[is_core].sum(),
                inflow,
                outflow,
                inflow - outflow,
                moving,
                (flow * length_m).sum() / 1000,
            )
        )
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
    """In nats."""
    held = shares[shares > 0]
    return float(abs((held * np.log(held)).sum()))
