"""Each trip's mode, length and duration, from its own ends, and the times at which it is made."""

import numpy as np

from mobility.compute.arrays import Floats, Ints
from mobility.compute.kernels import kernel
from mobility.itineraries import typical
from mobility.itineraries.chance import Chance, quantile
from mobility.itineraries.rules import PACE_BIN, PACES, TripRules
from mobility.itineraries.tours import Tours
from mobility.trips.activities import BIKE, CAR, MODES, WALK
from mobility.trips.counting.details import BANDS, band_of

# The shares of the variance that belong to the person, which make one person's modes and paces alike.
_OWN_MODE, _OWN_PACE, _LUCK = 0.75, 0.55, 0.04
# This share of the fastest and of the slowest paces is mostly errors in the data.
_TAIL = 0.005
_SHORTEST_TRIP, _SHORTEST_STAY = 30, 60
_PARKED_KM = 1


def draw_modes(rules: TripRules, chance: Chance, pair: Ints, km: Floats, tours: Tours) -> Ints:
    """A tour's mode goes by its longest trip, and a much shorter one may be walked.

    A car or a bike is left only to go to a place and straight back, or between two stops that are close together.
    """
    band, longest, shares = band_of(km).astype(np.int64), tours.longest(km), rules.mode_shares
    uniform = chance.alike((_OWN_MODE, "mode", -1), (1 - _OWN_MODE, "mode", pair[longest]))
    mode = quantile(shares.reshape(-1, len(MODES)), tours.kind * BANDS + band[longest], uniform).astype(
        np.int64
    )
    on_foot, as_tour = shares[tours.kind, band, WALK], shares[tours.kind, band, mode]
    walks = (chance.uniform("walk", pair) * (on_foot + as_tour) < on_foot) & (band < band[longest] - 1)
    turns_back = np.flatnonzero((np.diff(pair) == 0) & (np.diff(tours.number) == 0))
    on_outing = np.isin(np.arange(len(pair)), [turns_back, turns_back + 1])
    is_between_stops = (np.diff(tours.number, prepend=-1) == 0) & (np.diff(tours.number, append=-1) == 0)
    may_park = on_outing | (is_between_stops & (km < _PARKED_KM))
    return np.where(walks & (may_park | ((mode != CAR) & (mode != BIKE))), WALK, mode)


def draw_legs(
    rules: TripRules, chance: Chance, mode: Ints, km: Floats, *, pair: Ints, cells: Ints, step: Ints
) -> tuple[Floats, Floats, Floats]:
    """Each trip's length in km, its duration in seconds, and its least duration. `cells` numbers its pair of cells."""
    band = band_of(km).astype(np.int64)
    uniform = chance.alike(
        (_OWN_PACE, "pace", -1), (1 - _OWN_PACE - _LUCK, "pace", pair), (_LUCK, "luck", step)
    )
    uniform = _TAIL + uniform * (1 - 2 * _TAIL)
    pace = (
        quantile(rules.pace_counts.reshape(-1, PACES), mode * BANDS + band, uniform) - PACES / 2
    ) * PACE_BIN
    minutes = typical.minutes(mode, km) * np.exp(pace + rules.pair_pace(cells))
    outing = np.minimum(typical.ROUND_TRIP_KM * rules.detour[mode, 0], typical.short_route_km(mode, minutes))
    route = np.where(km > 0, km * rules.detour[mode, band], outing)
    least = np.ceil(3600 * route / typical.top_kmh(mode, route)).clip(_SHORTEST_TRIP)
    return route, np.maximum(np.round(60 * minutes), least), least


@kernel
def schedule(
    mover: Ints, departure: Ints, seconds: Ints, hurried: Ints, least: Ints, most_delay: int
) -> None:
    """Make each trip end before its mover's next one starts, by changing `seconds` and `departure` in place.

    A trip is first `hurried`, and then the next one waits. To wait at most `most_delay`, it may shrink to `least`.
    """
    for i in range(len(mover) - 1):
        if mover[i + 1] == mover[i]:
            room = departure[i + 1] - departure[i] - _SHORTEST_STAY
            seconds[i] = max(min(seconds[i], max(room, hurried[i]), room + most_delay), least[i])
            departure[i + 1] = max(departure[i + 1], departure[i] + seconds[i] + _SHORTEST_STAY)
