"""Kernels that draw the states and hops of residents with a fitted law, by inverse-CDF sampling.

A hop draws a target uniform on (0, β_t), and subtracts the weighted value of each option until nothing remains. What
was left when that option was reached then picks its destination in the same way.

The day's first trip to work or education may instead be an exponential race between the destinations, with the
resident's own fixed numbers. That has the same probabilities, and mostly the same winner whenever they set out.
"""

import numpy as np

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.compute.kernels import kernel
from mobility.compute.lanes import LANES
from mobility.movers.kernels.hashing import as_uniform, mixed
from mobility.movers.kernels.philox import WORD
from mobility.movers.law import AFTER, IS_TRIP
from mobility.movers.residents.laws.forward_backward import Step
from mobility.movers.residents.laws.habits import PLACE, own_state
from mobility.trips.activities import EDUCATION, WORK

_LANES = np.uint32(LANES)


@kernel
def draw_states(group: Ints, uniform: Floats, cumulative: Floats, state: Ints) -> None:
    """Draw each mover's `state` by binary search in its group's row of `cumulative` (G, states)."""
    for i in range(len(group)):
        low, high = 0, cumulative.shape[1] - 1
        target = uniform[i] * cumulative[group[i], high]
        while low < high:
            middle = (low + high) // 2
            if cumulative[group[i], middle] > target:
                high = middle
            else:
                low = middle + 1
        state[i] = low


@kernel
def _way_home(into: Ints, origin: Ints, cell: int, home: int) -> int:
    """The position of the trip from `cell` among those into `home`, or -1."""
    low, high = np.int64(into[home]), np.int64(into[home + 1])
    while low < high:
        middle = (low + high) // 2
        if origin[middle] < cell:
            low = middle + 1
        else:
            high = middle
    return int(low) if low < into[home + 1] and origin[low] == cell else -1


@kernel
def _race(
    own: np.uint64, first: int, last: int, destination: Ints, weight: Floats, onward: Floats
) -> np.uint32:
    """The trip from `first` up to `last` with the greatest value over its destination's own exponential number."""
    winner, best = first, 0.0
    for trip in range(first, last):
        speed = weight[trip] * onward[destination[trip]] / -np.log(as_uniform(mixed(own, destination[trip])))
        if speed > best:
            winner, best = trip, speed
    return np.uint32(winner)


@kernel
def draw_hops(
    movers: tuple[Ints, Ints, Ints, Ints, Ints, Ints],
    words: Ints,
    keeps_place: Bools,
    phase: int,
    backward: tuple[Floats, Floats, Floats],
    step: Step,
    edges: tuple[Ints, Ints],
    homes: Ints,
    activity: Ints,
    spans: Ints,
) -> None:
    """Make one hop for each of the `movers`: its cell, group, state, habits, what it is doing, and its edge.

    `edges` are the chain's for the step's trips and for the cells' stays. `activity` is that of each state.
    `keeps_place` is empty without habits.
    """
    (cell, group, state, habit, doing, edge), (beta, reach, scale), (trip_edges, stay_edges) = (
        movers,
        backward,
        edges,
    )
    first, destination, into, origin, order, weight, away, stay, turns, option, turn, _ = step
    at_home, kinds, channels = np.uint32(len(stay)), np.uint32(beta.shape[3]), np.uint32(reach.shape[3])
    for i in range(len(cell)):
        here, own, block, lane = cell[i], state[i], group[i] // _LANES, group[i] % _LANES
        side = kinds if own >= kinds else np.uint32(0)
        row, before = at_home if side else here, np.uint32(activity[own])
        uniform = (words[0, i] + (words[1, i] + 0.5) / WORD) / WORD
        left = uniform * beta[block, phase, row, np.uint32(own - side), lane] / scale[block, phase, lane]
        chosen, within, back = np.uint32(own - side), 0.0, -1
        for entry in range(turns[own], turns[own + 1]):
            tried = np.uint32(option[entry])
            if tried < kinds:
                value = stay[here] * beta[block, phase + 1, row, tried, lane]
            elif tried < kinds + channels:
                value = reach[block, phase, here, np.uint32(tried - kinds), lane]
            else:
                back = _way_home(into, origin, here, homes[group[i]])
                value = beta[block, phase + 1, at_home, np.uint32(tried - kinds - channels), lane]
                value = value * weight[order[back]] if back >= 0 else np.float32(0)
            if value > 0:  # If rounding leaves something at the end, the last possible option has it.
                chosen, within = tried, left / turn[entry]
                left -= turn[entry] * value
                if left <= 0:
                    break
        if chosen < kinds:
            state[i], edge[i], doing[i] = side + chosen, stay_edges[here], before + before * AFTER
            continue
        if chosen < kinds + channels:
            c, taken = np.uint32(chosen - kinds), first[here]
            pulled = away[np.searchsorted(spans, c, side="right") - 1]
            flag = (activity[c] == WORK) + 2 * (activity[c] == EDUCATION)
            if len(keeps_place) and keeps_place[i] and flag & ~habit[i]:
                onward = beta[block, phase + 1, :, c, lane]
                taken = _race(
                    own_state(habit[i], PLACE, flag),
                    first[here],
                    first[here + 1],
                    destination,
                    pulled,
                    onward,
                )
            else:
                for trip in range(first[here], first[here + 1]):
                    value = pulled[trip] * beta[block, phase + 1, destination[trip], c, lane]
                    taken = trip if value > 0 else taken
                    within -= value
                    if within <= 0:
                        break
            habit[i] |= flag
            state[i] = c
        else:
            taken, state[i] = order[back], chosen - channels
        cell[i], edge[i] = destination[taken], trip_edges[taken]
        doing[i] = before + activity[state[i]] * AFTER + IS_TRIP
