"""Compiling the inner loops."""

from collections.abc import Callable
from functools import partial
from typing import ParamSpec, TypeVar, cast

import numba

# Our way of loading reaches into numba, so a release later than those we have tested keeps its own.
LOADS_DIRECTLY = numba.version_info.short <= (0, 68)
if LOADS_DIRECTLY:
    from mobility.compute.kernel_cache import load_directly

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def kernel(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile on first use, cached on disk and free of the GIL so that plain threads run it in parallel."""
    return _compiled(function, fastmath=False)


def summing_kernel(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """A kernel whose sums may be added in any order, so that they use vector instructions."""
    return _compiled(function, fastmath={"reassoc", "contract"})


def _compiled(
    function: Callable[_Arguments, _Result], *, fastmath: bool | set[str]
) -> Callable[_Arguments, _Result]:
    compiler = partial(numba.njit, nogil=True, error_model="numpy", fastmath=fastmath, no_cfunc_wrapper=True)
    try:
        compiled = compiler(cache=True)(function)
        if LOADS_DIRECTLY:
            load_directly(compiled)
    except RuntimeError:  # A read-only install with no writable home has nowhere to cache.
        compiled = compiler()(function)
    return cast(Callable[_Arguments, _Result], compiled)
