"""Array types, and small array helpers."""

import mmap
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]
Strings = NDArray[np.str_]
Times = NDArray[np.datetime64]
_Number = TypeVar("_Number", bound=np.generic)
_OWN_PAGES_BYTES = 1 << 18


def totals(group: Ints, values: Floats, count: int = 0) -> Floats:
    """The sum of `values` in each group, for at least `count` groups. Always floats, even for empty input."""
    return np.bincount(group, values, count).astype(float, copy=False)


def ratio(top: Floats, bottom: Floats) -> Floats:
    """top / bottom, and 0 where bottom is 0."""
    result = np.zeros(np.broadcast_shapes(top.shape, bottom.shape))
    return np.divide(top, bottom, out=result, where=bottom > 0)


def stable_order(numbers: Ints) -> Ints:
    """Stable argsort of non-negative integers, cast to the smallest type so that NumPy can use radix sort."""
    return np.argsort(numbers.astype(np.min_scalar_type(int(numbers.max(initial=0)))), kind="stable")


def positions(ordered: Ints, wanted: Ints) -> Ints:
    """The index of each `wanted` value in the sorted array `ordered`, or -1 where it is absent."""
    if not len(ordered):
        return np.full(np.shape(wanted), -1)
    place = np.searchsorted(ordered, wanted)
    return np.where(ordered.take(place, mode="clip") == wanted, place, -1)


def freeze(holder: object) -> None:
    """Make the arrays of a frozen dataclass read-only, leaving the caller's own arrays writable."""
    for name, value in vars(holder).items():
        if isinstance(value, np.ndarray):
            view = value.view()
            view.flags.writeable = False
            object.__setattr__(holder, name, view)


def lasting_copy(column: NDArray[_Number]) -> NDArray[_Number]:
    """Copy a 1-D array that will be kept for long into its own memory map, so that it does not fragment the heap."""
    if column.nbytes < _OWN_PAGES_BYTES:
        return column.copy()
    copy = np.frombuffer(mmap.mmap(-1, column.nbytes, access=mmap.ACCESS_COPY), column.dtype)
    copy[:] = column
    return copy
