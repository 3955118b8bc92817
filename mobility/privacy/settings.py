"""The guarantee that a release is to have, and a release as the data of a run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from mobility import privacy
from mobility.config import checks
from mobility.errors import ConfigError
from mobility.trips.data import TripData

if TYPE_CHECKING:
    from mobility.trips.trips import Trips


@dataclass(frozen=True, kw_only=True)
class Privacy:
    """The (ε, δ) differential privacy of a release. Nothing seeds its noise.

    Parameters
    ----------
    epsilon
        The budget ε, from 0.01 to 100. A smaller one protects better, and blurs the trips more.
    delta
        δ, which should be well under one over the number of people.
    unit
        What is protected: one "person" with all their trips, or one "trip".

    Examples
    --------
    >>> import mobility
    >>> mobility.Privacy(epsilon=1).unit
    'person'
    """

    epsilon: float
    delta: float = 1e-6
    unit: str = "person"

    def __post_init__(self) -> None:
        checks.store(
            self,
            epsilon=float(checks.number("privacy.epsilon", self.epsilon, least=0.01, most=100)),
            delta=float(checks.number("privacy.delta", self.delta, least=1e-15, most=1e-3)),
            unit=checks.choice("privacy.unit", self.unit, ("person", "trip")),
        )


@dataclass(frozen=True, kw_only=True)
class PrivateTrips(TripData):
    """The trips that are estimated from a release's noised sums. Its `path` is the folder that `privatize` wrote.

    Parameters
    ----------
    path
        The release's folder.
    places, kind, where, add_over, train, test, days, profile, periods, purposes, modes, sheet, rows, lookup
        As in `TripData`. A release has no rows, so those that read or choose rows do not apply.
    header, spread, spread_column, stays, ends, end_time, date_order, time_unit, decimal, step_minutes
        Likewise.
    max_gap_minutes, length_unit, duration_unit, encoding, places_crs, zone, columns
        Likewise.

    Examples
    --------
    >>> import mobility
    >>> mobility.PrivateTrips().stays
    'auto'
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("where", "train", "test"):
            if (value := getattr(self, key)) is not None:
                raise ConfigError(f"data.{key}", value, "a release has no rows to choose. Leave it null.")

    def read(self) -> Trips:
        """Estimate the trips from the release."""
        return privacy.released_trips(self)
