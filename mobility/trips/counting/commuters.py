"""People who go from their own home to their own workplace and back."""

from dataclasses import dataclass, replace

import numpy as np

from mobility.compute.arrays import Floats, Ints
from mobility.trips.entries import Entries

AT_HOME = 1  # The slot of those who work at home, in a commuting table as it is read. All others have 0.


@dataclass(frozen=True, eq=False, kw_only=True)
class Commuters:
    """`people` live in the cell `home` and work in the cell `work`, which may be the same. No pair repeats.

    `timing` (T, T) is the share who set out in step a and return in step b. It sums to 1, and its diagonal is
    zero. A return may fall after midnight. `at_home` (N) are the other workers of each cell, who work at home.
    Only the share `attendance` of the `people` go to work on the day.
    """

    home: Ints
    work: Ints
    people: Floats
    timing: Floats
    at_home: Floats | float = 0
    attendance: float = 1


def out_and_back(people: Entries) -> Entries:
    """The trips of a commuting table: home to work in slot 0, and work to home in slot 1."""
    out = replace(people, slot=np.zeros(len(people), np.uint8))
    back = replace(out, slot=out.slot + 1, origin=out.destination, destination=out.origin)
    return Entries.joined([out, back]).summed()


def commuters_of(people: Entries, timing: Floats, at_home: Floats) -> Commuters:
    """Commuters from entries whose origins are homes and whose destinations are workplaces."""
    home, work = people.origin.astype(np.int64), people.destination.astype(np.int64)
    return Commuters(home=home, work=work, people=people.trips.astype(float), timing=timing, at_home=at_home)
