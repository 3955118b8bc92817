"""Kinds of stay from travel diaries, and how often people turn from each to each in every step.

A kind is an activity, a memory of the kind of day that the person has, and how long the stay has lasted. Only the
counts of turns are kept, and no person's day.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats, Ints, ratio, totals
from mobility.movers.residents.laws.kinds import StayKinds
from mobility.timeline import DAY
from mobility.trips.activities import EDUCATION, HOME, WORK

# The hours at which a stay passes into its next class of age.
_AGES = {WORK: (0.5, 3, 6, 8.5), EDUCATION: (0.5, 3, 6), HOME: (0.5,)}
_OTHER_AGES = (0.5, 1.5)
# The number of memories, of which the last marks a night shift, and of classes of age.
_MEMORIES, _CLASSES = 20, 8
_NIGHT = _MEMORIES - 1
# A step's counts are added to those of the steps beside it at this weight, and less further off.
_NEIGHBORS, _UNSEEN = 0.03, 1e-3


class DiaryTurns(NamedTuple):
    """The `kinds`, and the `shares` (T, M) of the people in each state who take each of its turns."""

    kinds: StayKinds
    shares: Floats


def diary_turns(rows: pd.DataFrame, steps: int, residents: float, *, detail: int) -> DiaryTurns:
    """Count the turns in `detailed_rows`. The rest of the `residents` stay at home.

    With `detail` 0 a kind is only an activity. 1 adds the age of a stay, and 2 the memory of the day.
    """
    weight = rows.groupby("diary")["trips"].mean().to_numpy()
    label, travels = _labels(_closed_stays(rows, steps), steps, detail)
    first_home = HOME * _MEMORIES * _CLASSES + _CLASSES - 1 if detail else HOME * _MEMORIES * _CLASSES
    label = np.vstack([label, np.full(steps + 1, first_home)])
    travels = np.vstack([travels, np.zeros(steps, bool)])
    weight = np.append(weight, max(residents - weight.sum(), 0)) / weight.mean()

    known, reached = np.unique(label), np.unique(label[:, 1:][travels])
    is_home = known // (_MEMORIES * _CLASSES) == HOME
    channels = np.intersect1d(reached, known[~is_home])
    away = np.append(channels, np.setdiff1d(known[~is_home], channels))
    home = np.append(first_home, np.setdiff1d(known[is_home], first_home))
    size = max(len(away), len(home))
    state_of = np.zeros(known.max() + 1, np.int64)
    state_of[away], state_of[home] = np.arange(len(away)), size + np.arange(len(home))
    state, options = state_of[label], 2 * size + len(channels)
    # A kind at home is numbered from `size`, and its options from `size` + the channels.
    by_trip = state[:, 1:] + np.where(state[:, 1:] < size, size, len(channels))
    turn = state[:, :-1] * options + np.where(travels, by_trip, state[:, 1:] % size)
    # Anybody may stay on, go home or go to the most usual stay, so that any of the chain's flows can be made.
    usual_return = np.bincount(by_trip[travels & (state[:, 1:] >= size)], minlength=options)[-size:].argmax()
    states = state_of[known]
    usual_outing = np.bincount(state[:, 1:][travels], minlength=size)[: len(channels)].argmax()
    spare = [
        states * options + one for one in (states % size, options - size + usual_return, size + usual_outing)
    ]
    turns = np.union1d(turn, spare)
    place = np.arange(steps) * len(turns) + np.searchsorted(turns, turn)
    counts = totals(place.ravel(), np.repeat(weight, steps), steps * len(turns)).reshape(steps, -1)

    activity = np.array([np.resize(side, size) for side in (away, home)]) // (_MEMORIES * _CLASSES)
    # Overnight, a stay becomes the last of its activity: the oldest, or for work the night shift if there is one.
    last = {number: state_of[away[activity[0, : len(away)] == number].max()] for number in set(activity[0])}
    overnight = np.array([last[number] for number in activity[0]])
    kinds = StayKinds(
        activity.astype(np.uint8), len(channels), *np.divmod(turns, options), overnight, last.get(WORK, 0)
    )
    apart = np.abs(np.arange(steps) - np.arange(steps)[:, None]) * 24 / steps
    counts = counts + np.einsum("ts,sm->tm", _NEIGHBORS * np.exp(-2 * apart), counts) + _UNSEEN / steps
    of_state = np.array([totals(kinds.state, row)[kinds.state] for row in counts])
    return DiaryTurns(kinds, ratio(counts, of_state))


def _closed_stays(rows: pd.DataFrame, steps: int) -> pd.DataFrame:
    """Each diary's stays in order: the activity, and the step of the trip to it, which is -1 for the first.

    The law has one trip a step, and days that end at home. So a trip waits for the one before it, and a day that ends
    elsewhere gets a trip home after a usual stay, unless it is a night shift.
    """
    trips = pd.DataFrame(
        {"diary": rows["diary"], "step": rows["second"] * steps // DAY, "activity": rows["purpose"]}
    )
    first, last = rows.groupby("diary").head(1), trips.groupby("diary").tail(1)
    at_night = (first["origin_purpose"].to_numpy() == WORK) & (last["activity"].to_numpy() == WORK)
    starts = pd.DataFrame({"diary": first["diary"], "step": -1, "activity": np.where(at_night, WORK, HOME)})
    usual = (-trips.groupby("diary")["step"].diff(-1)).groupby(trips["activity"]).median()
    unended = last[(last["activity"] != HOME) & ~at_night]
    returns = unended.assign(step=unended["step"] + unended["activity"].map(usual).fillna(1), activity=HOME)
    stays = (
        pd.concat([starts, trips, returns])
        .astype(np.int64)
        .sort_values("diary", kind="stable", ignore_index=True)
    )
    diary = stays.groupby("diary")
    before, after = diary.cumcount(), diary.cumcount(ascending=False)
    step = (stays["step"] - before).groupby(stays["diary"]).cummax() + before
    stays["step"] = np.minimum(step, steps - 1 - after).where(before > 0, -1)
    stays["is_night"] = at_night[stays["diary"]]
    return pd.DataFrame(stays[(before == 0) | (stays["step"] >= 0)])


def _labels(stays: pd.DataFrame, steps: int, detail: int) -> tuple[Ints, np.ndarray]:
    """Each diary's numbered kind of stay at each boundary (P, T + 1), and whether it travels in each step (P, T)."""
    diary, step, activity = (stays[name].to_numpy() for name in ("diary", "step", "activity"))
    is_first, is_last = step < 0, np.append(step[1:] < 0, True)

    def in_all(which: np.ndarray) -> Ints:
        return np.bincount(diary, which).astype(np.int64).take(diary)

    def to_come(which: np.ndarray) -> Ints:
        return np.asarray(in_all(which) - pd.Series(which).groupby(diary).cumsum().to_numpy())

    # Other stays know whether the day is one of work or of school. Those at home also know what is still to come.
    role, is_main = (
        np.select([in_all(activity == one) > 0 for one in (WORK, EDUCATION)], [1, 2]),
        np.isin(activity, [WORK, EDUCATION]),
    )
    at_home = 1 + role + 3 * (to_come(is_main) > 0) + 6 * np.minimum(to_come(~is_first) // 2, 2)
    memory = np.select([is_first | is_main, activity == HOME], [0, at_home], role) * (detail > 1)
    memory[stays["is_night"].to_numpy() & (is_first | is_last | (activity == HOME))] = _NIGHT * (detail > 0)

    starts = np.zeros((diary.max() + 1, steps + 1), bool)
    starts[diary, step + 1] = True
    stay = np.cumsum(starts).reshape(starts.shape) - 1
    hours = (np.arange(steps + 1) - step[stay] - 1) * 24 / steps
    age = np.zeros(stay.shape, np.int64)
    for number in np.unique(activity) if detail else ():
        those = activity[stay] == number
        age[those] = np.searchsorted(_AGES.get(number, _OTHER_AGES), hours[those] + 1e-9)
    age[is_first[stay]] = (_CLASSES - 1) * (detail > 0)
    age[((memory == _NIGHT) & (activity == WORK))[stay]] = 0
    return (activity * _MEMORIES + memory)[stay] * _CLASSES + age, starts[:, 1:]
