"""Threads for the compiled kernels."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Team(ThreadPoolExecutor):
    """A pool of `size` threads. The default is numba's count, which joblib lowers inside its workers."""

    def __init__(self, size: int | None = None) -> None:
        import numba

        self.size: int = size or vars(numba.config)["NUMBA_NUM_THREADS"]
        super().__init__(self.size)

    def run(self, work: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
        """Results in the order of `items`. The caller does the first item itself, which saves a wake-up."""
        first, *rest = items
        futures = [self.submit(work, item) for item in rest]
        return [work(first), *(future.result() for future in futures)]
