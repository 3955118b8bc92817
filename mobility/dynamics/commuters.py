"""People who go from their own home to their own workplace and back, every day."""

from dataclasses import dataclass

from mobility.compute.arrays import Floats, Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Commuters:
    """`people` live in the cell `home` and work in the cell `work`, which may be the same; each pair stands once.

    `timing[a, b]` is the share who set out in the day's step a and return in step b. It sums to 1, and is zero
    where a equals b. A return may fall after midnight.
    """

    home: Ints
    work: Ints
    people: Floats
    timing: Floats
