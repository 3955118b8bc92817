"""Which step of the residents' own day each step of a run is."""

import numpy as np

from mobility.compute.arrays import Ints

# The place of a step in which nobody moves.
HOLD = -1


def day_steps(slots: Ints, first_slot: int, steps: int) -> Ints:
    """The place of each of a run's `slots` in a day of `steps` that begins at `first_slot`.

    A day is played once and to its end, whatever the clocks do, since its last steps bring people home. Steps
    that the clocks repeat are a HOLD. Steps that they skip late in the day are made up, at the cost of the
    next day's first ones.
    """
    advances = (np.diff(slots) - 1 + steps // 2) % steps - steps // 2 + 1
    clock = (slots[0] - first_slot) % steps + np.append(0, np.cumsum(advances))
    if (advances == 1).all():
        return np.asarray(clock % steps)
    places, due = np.empty(len(slots), np.int64), int(clock[0])
    for step, shown in enumerate(clock.tolist()):
        if shown < due:
            places[step] = HOLD
            continue
        left = -due % steps
        if not 0 < left <= max(steps // 4, shown - due):
            due = shown
        places[step], due = due % steps, due + 1
    return places
