"""The metrics that set one run beside another, in the reader's words."""

from mobility.verification.verdict import METRICS

MAIN_METRICS = {
    "heldout_cpc": "CPC on the test days",
    "heldout_log_likelihood": "Log-likelihood (nats a test trip)",
    "diary_presence": "Presence, against the diaries",
    "diary_trips_gap": "Trips gap, against the diaries",
    "travel_share": "Share of people who travel",
    "hours_away": "Hours away, for a traveller",
    "peak_core_share": "Peak share in the core",
    "noon_core_share": "Share in the core at noon",
    "morning_net_inflow": "Core's morning gain (share)",
    "mean_daily_distance_km": "Distance a mover a day (km)",
    "fixed_point_entropy": "Entropy of the fixed point (nats)",
    "forgetting_rate_per_day": "Forgetting rate (per day)",
    "rmse": "RMSE of the sampled movers",
}
# A run measures its residents' days on a sample of them.
_OF_DAYS = (
    "ends_home",
    "not_home_based",
    "hours_away",
    "travel_share",
    "trips_per_person",
    "diary_",
    "memoryless_",
)


def is_sampled(metric: str) -> bool:
    """Whether it is measured on sampled movers, and so carries their noise."""
    return metric.startswith(("verification_", "sampled_", *METRICS, *_OF_DAYS))
