"""The kinds of stay that residents tell apart, the turns that lead from one to the next, and what they should be."""

from dataclasses import dataclass, field

import numpy as np

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.trips.activities import ACTIVITIES, EDUCATION, HOME, OTHER, WORK

AWAY, AT_HOME = range(2)
# Where the data does not follow people, this is how readily they leave an activity, against 1 for the others.
_READINESS = {WORK: 0.15, EDUCATION: 0.2}


@dataclass(frozen=True, eq=False)
class StayKinds:
    """K kinds of stay on each side, AWAY and AT_HOME, with their `activity` (2, K). A state is side * K + kind.

    Trips lead to the first `channels` kinds away, and the day starts in the first at home. Turn m leads from `state[m]`
    by `option[m]`, which `forward_backward` defines. Kind k away becomes `overnight[k]` as a new day starts, and
    `night_shift` is that of night workers.
    """

    activity: Ints
    channels: int
    state: Ints
    option: Ints
    overnight: Ints
    night_shift: int

    @property
    def size(self) -> int:
        return int(self.activity.shape[1])

    @property
    def turns(self) -> Ints:
        """The turns out of state s are turns[s]:turns[s + 1]."""
        return np.searchsorted(self.state, np.arange(2 * self.size + 1))

    @property
    def spans(self) -> Ints:
        """The channels spans[a]:spans[a + 1] have the activity `travelled_to[a]`."""
        return np.flatnonzero(
            np.diff(self.activity[AWAY, : self.channels].astype(int), prepend=-1, append=-1)
        )

    @property
    def travelled_to(self) -> Ints:
        return np.take(self.activity[AWAY], self.spans[:-1])

    def overnight_as(self, other: "StayKinds") -> Ints:
        """What each kind away becomes as a day with the `other` kinds starts: one of the same activity, if any."""
        if other is self:
            return self.overnight
        return np.asarray(
            other.overnight[(self.activity[AWAY, :, None] == other.activity[AWAY]).argmax(axis=1)]
        )

    @property
    def is_trip(self) -> Bools:
        return np.asarray(self.option >= self.size)

    @property
    def ends(self) -> tuple[Ints, Ints]:
        """The activity before and after each turn."""
        after = np.concatenate(
            [self.activity[AWAY], self.activity[AWAY, : self.channels], self.activity[AT_HOME]]
        )
        before = self.activity.ravel()[self.state]
        return before, np.where(self.is_trip, after[self.option], before)


@dataclass(frozen=True, eq=False)
class NightShifts:
    """The `people` who live in the cell `home`, and are at work in the cell `work` as each day starts and ends."""

    home: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    work: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    people: Floats = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True, eq=False)
class ActivityTargets:
    """Sums over people, to which the law is tuned.

    Turn m is in the class `group[m]`, which should have the share `shares[t, class]` of all classes with its `parent`.
    `by_cell` (activities, N) and `by_band` (activities, bands) are the activities' shares of the trips that do not go
    home, by destination and by the `band` (E) of distance. They never quite agree with a smoothed and balanced
    chain, so only the fit's first `sweeps` heed them.
    """

    group: Ints
    parent: Ints
    shares: Floats
    by_cell: Floats
    by_band: Floats
    band: Ints
    sweeps: int = 6


@dataclass(frozen=True, eq=False)
class Preferences:
    """What residents' days should be like: the `kinds`, each step's first weights `turn` (T, M), and any targets."""

    kinds: StayKinds
    turn: Floats
    targets: ActivityTargets | None = None
    nights: NightShifts = field(default_factory=NightShifts)


def plain_preferences(
    steps: int,
    chaining: float,
    activities: tuple[int, ...] = (OTHER,),
    *,
    recalls_leaving: bool = False,
    has_nights: bool = False,
) -> Preferences:
    """A kind for each activity, and the weight `chaining` for a trip with neither end at home.

    With `recalls_leaving`, those who have come back home are a kind apart from those who have not left. With
    `has_nights`, night workers have a kind of their own at work, and one at home.
    """
    if has_nights := has_nights and WORK in activities:
        activities = tuple(sorted((*activities, WORK)))
    channels, size = len(activities), max(len(activities), 1 + recalls_leaving + has_nights)
    weight = np.zeros((2, size, 2 * size + channels))
    away, home = weight[AWAY, :channels], weight[AT_HOME, : 1 + recalls_leaving + has_nights]
    onward, back = slice(size, size + channels), size + channels + recalls_leaving
    # A trip from home to home is the last resort, for a trip within a cell that has no return.
    away[:, onward], away[:, back], home[:, onward], home[:, back] = chaining, 1, 1, chaining**2
    night_shift = activities.index(WORK) if WORK in activities else 0
    if has_nights:
        weight[:, :, size + night_shift] = away[night_shift] = 0
        away[night_shift, back + 1] = home[-1, size + night_shift] = 1
    away *= np.array([_READINESS.get(activity, 1) if channels > 1 else 1 for activity in activities])[:, None]
    for side in (away, home):
        np.fill_diagonal(side, 1)
    state, option = np.nonzero(weight.reshape(2 * size, -1))
    activity = np.array([np.resize(activities, size), np.full(size, HOME)], np.uint8)
    kinds = StayKinds(activity, channels, state, option, np.arange(size), night_shift)
    return Preferences(kinds, np.tile(weight[weight > 0], (steps, 1)))


def by_activity(kinds: StayKinds, rows: Floats) -> Floats:
    """`rows` for the activities that are `travelled_to`, and perhaps one for home, as rows for all activities."""
    activity = np.append(kinds.travelled_to, HOME)[: len(rows)]
    return np.array([rows[activity == one].sum(axis=0) for one in range(len(ACTIVITIES))])
