"""Finding the fixes of a track that no traveller could have reached."""

import numpy as np

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.space.geometry.geodesy import great_circle_km

_TRAIN_KMH, _AIRLINER_KMH = 400, 1200
_NOISE_KM = 1  # Fixes a second apart scatter at any speed.
_SHORTEST_VISIT_SECONDS = 1800


def find_jumps(track: Ints, instant: Floats, lat: Floats, lng: Floats) -> tuple[Bools, Bools]:
    """Masks of the bad fixes, and of those at which a track breaks, for fixes sorted by `track` and time in seconds.

    Fixes are bad if they are reached and left faster than a train goes, with the track going on where it was, and
    either last under half an hour or are reached faster than a flight. So is such a lone fix at either end of a
    track. Any other move that is faster than a flight breaks the track.
    """
    km = great_circle_km(lat[:-1], lng[:-1], lat[1:], lng[1:])
    speed = np.where((np.diff(track) == 0) & (km > _NOISE_KM), 3600 * km / np.maximum(np.diff(instant), 1), 0)
    jumps = np.flatnonzero(speed > _TRAIN_KMH) + 1  # The fix after each.
    bad, breaks, explained = np.zeros((3, len(track)), bool)
    out, back = jumps[:-1], jumps[1:]
    returns = great_circle_km(lat[out - 1], lng[out - 1], lat[back], lng[back]) < km[out - 1] / 4
    brief = (instant[back - 1] - instant[out] < _SHORTEST_VISIT_SECONDS) | (speed[out - 1] > _AIRLINER_KMH)
    detours = np.flatnonzero((track[out] == track[back]) & returns & brief)
    # Good fixes between two bad ones look like a detour too, so the shortest are taken first.
    for at in detours[np.argsort((back - out)[detours], kind="stable")]:
        if not explained[out[at]] and not explained[back[at]]:
            bad[out[at] : back[at]] = explained[out[at]] = explained[back[at]] = True
    is_first = np.diff(track, prepend=-1) != 0
    is_last = np.append(is_first[1:], True)
    for after in jumps[~explained[jumps]]:
        if is_first[after - 1] != is_last[after]:
            bad[after if is_last[after] else after - 1] = True
        else:
            breaks[after] = speed[after - 1] > _AIRLINER_KMH
    return bad, breaks
