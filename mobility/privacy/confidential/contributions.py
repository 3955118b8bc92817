"""The vector that is noised: a sum of whole-number vectors, one for each protected unit and from its rows alone.

Adding a unit adds its own vector, so the sum's L2 sensitivity is the greatest length that such a vector can have.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from mobility.compute.arrays import Floats, Ints, totals
from mobility.privacy.domain import Domain

Rows = Mapping[str, np.ndarray]
# Far more than the rounding of a square root and a division, so that a shortened vector is never too long.
_MARGIN = 1 - 1e-9


def of_trips(domain: Domain, weights: Mapping[str, int], rows: Rows) -> Ints:
    """The sum with each trip as a unit. Its sensitivity is `UNIT`, by the choice of the weights."""
    margins = (
        weights[name] * _totals(entry, rows["trips"], math.prod(domain.shapes[name]))
        for name, entry in domain.entries(rows, weights)
    )
    return np.concatenate(list(margins))


def lengths(domain: Domain, weights: Mapping[str, int], rows: Rows, people: int) -> Floats:
    """The length of each person's whole vector. `rows["person"]` numbers the `people` from 0."""
    squares = np.zeros(people)
    for _, person, _, value in _by_person(domain, weights, rows):
        squares += np.bincount(person, value**2, people)
    return np.sqrt(squares)


def of_people(domain: Domain, weights: Mapping[str, int], rows: Rows, people: int, bound: int) -> Ints:
    """The sum with each person as a unit, whose vector is rounded down to a length of at most `bound`."""
    factor = np.minimum(_MARGIN * bound / np.maximum(lengths(domain, weights, rows, people), 1), 1)
    margins = (
        _totals(entry, np.floor(value * factor[person]), math.prod(domain.shapes[name]))
        for name, person, entry, value in _by_person(domain, weights, rows)
    )
    return np.concatenate(list(margins))


def _by_person(
    domain: Domain, weights: Mapping[str, int], rows: Rows
) -> Iterator[tuple[str, Ints, Ints, Floats]]:
    """For each margin, the entries that are not 0 in any person's vector: the person, the entry and its value."""
    for name, entry in domain.entries(rows, weights):
        size, has = math.prod(domain.shapes[name]), entry >= 0
        keys, key = np.unique(rows["person"][has] * size + entry[has], return_inverse=True)
        yield name, keys // size, keys % size, weights[name] * totals(key, rows["trips"][has], len(keys))


def _totals(entry: Ints, values: Ints | Floats, size: int) -> Ints:
    """Sums of whole numbers by entry, without those at -1. They are exact, being far under 2**53."""
    return np.bincount(entry + 1, values, size + 1)[1:].astype(np.int64)
