"""Loading a compiled kernel without loading the compiler.

Before it looks into its cache, numba imports and registers all that it can compile, which adds a fifth of a second
to every command. Machine code needs only numba's runtime, and a kernel that is not cached loads the rest itself.
"""

from numba.core.base import BaseContext
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.runtime.nrt import rtsys


class _DirectCache(FunctionCache):
    def load_overload(self, sig: object, target_context: BaseContext) -> object:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        return None


def load_directly(kernel: object) -> None:
    """With NUMBA_DISABLE_JIT a kernel is a plain function, and is left alone."""
    if isinstance(kernel, Dispatcher):
        kernel._cache.__class__ = _DirectCache  # type: ignore[attr-defined]
