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
    """Sums in at least `count` groups. Unlike bincount's, they are floats even when there is nothing to add."""
    return np.bincount(group, values, count).astype(float, copy=False)


def ratio(top: Floats, bottom: Floats) -> Floats:
    """top / bottom, and 0 where bottom is 0."""
    result = np.zeros(np.broadcast_shapes(top.shape, bottom.shape))
    return np.divide(top, bottom, out=result, where=bottom > 0)


def stable_order(numbers: Ints) -> Ints:
    """The order of numbers from 0 up. NumPy sorts those of up to 16 bits by counting, several times quicker."""
    return np.argsort(numbers.astype(np.min_scalar_type(int(numbers.max(initial=0)))), kind="stable")


def positions(ordered: Ints, wanted: Ints) -> Ints:
    """Where each wanted value stands in a sorted array, or -1."""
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
    """A copy in pages of its own. Among short-lived arrays it would leave holes that the system never gets back."""
    if column.nbytes < _OWN_PAGES_BYTES:
        return column.copy()
    copy = np.frombuffer(mmap.mmap(-1, column.nbytes, access=mmap.ACCESS_COPY), column.dtype)
    copy[:] = column
    return copy
