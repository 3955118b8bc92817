"""Decorators that compile the inner loops with numba."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])


def kernel(function: _Function) -> _Function:
    """Compile a function on first use. It is cached on disk, and releases the GIL so that threads run in parallel."""
    return _compiled(function, fastmath=False)


def summing_kernel(function: _Function) -> _Function:
    """Like `kernel`, but floating-point sums may be reordered, so that they use vector instructions."""
    return _compiled(function, fastmath={"reassoc", "contract"})


def inlined_kernel(function: _Function) -> _Function:
    """A part of other kernels that is called too often to pay for a call."""
    return cast(_Function, numba.njit(inline="always")(function))


def _compiled(function: _Function, *, fastmath: bool | set[str]) -> _Function:
    compiler = partial(numba.njit, nogil=True, error_model="numpy", fastmath=fastmath, no_cfunc_wrapper=True)
    try:
        compiled = compiler(cache=True)(function)
    except RuntimeError:  # A read-only install with no writable home has nowhere to cache.
        compiled = compiler()(function)
    return cast(_Function, compiled)
