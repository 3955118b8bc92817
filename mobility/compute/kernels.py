"""Compiling the inner loops."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def kernel(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile on first use, cached on disk and free of the GIL so that plain threads run it in parallel."""
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # A read-only install with no writable home has nowhere to cache.
        compiled = numba.njit(nogil=True, error_model="numpy")(function)
    return cast(Callable[_Arguments, _Result], compiled)
