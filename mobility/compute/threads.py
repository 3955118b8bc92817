"""Threads for the compiled kernels."""

import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def usable_cores() -> int:
    """The cores that this process may use, or NUMBA_NUM_THREADS, which joblib sets inside its workers."""
    if (given := os.environ.get("NUMBA_NUM_THREADS", "")).isdigit() and int(given):
        return int(given)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class ThreadPool(ThreadPoolExecutor):
    """A pool of `size` threads, by default one for each usable core."""

    def __init__(self, size: int | None = None) -> None:
        self.size = size or usable_cores()
        super().__init__(self.size)

    def start(self, work: Callable[[_Item], _Result], items: Iterable[_Item]) -> Callable[[], list[_Result]]:
        """Set all threads but the caller's to work. The function returned joins in, and gives the results in order.

        Each thread takes the next item when it is free, so that a slow core holds up no other.
        """
        waiting, results = deque(enumerate(items)), dict[int, _Result]()

        def take() -> None:
            while True:
                try:
                    place, item = waiting.popleft()
                except IndexError:
                    return
                results[place] = work(item)

        def finish() -> list[_Result]:
            try:
                take()
            finally:
                waiting.clear()  # After an error or Ctrl-C the others stop too.
            for helper in helpers:
                helper.result()
            return [results[place] for place in range(len(results))]

        helpers = [self.submit(take) for _ in range(min(self.size, len(waiting)) - 1)]
        return finish

    def run(self, work: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
        return self.start(work, items)()
