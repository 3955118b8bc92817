"""Threads for the compiled kernels."""

import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Generic, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def usable_cores() -> int:
    """The number of cores that this process may use. NUMBA_NUM_THREADS, which joblib sets in workers, comes first."""
    if (given := os.environ.get("NUMBA_NUM_THREADS", "")).isdigit() and int(given):
        return int(given)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Batch(Generic[_Result]):
    """A queue of jobs, from which each thread takes the next when it is free. Call the batch to get the results."""

    def __init__(self, jobs: Iterable[Callable[[], _Result]], pool: "ThreadPool") -> None:
        self._waiting, self._results = deque(enumerate(jobs)), dict[int, _Result]()
        self._helpers = [pool.submit(self.join_in) for _ in range(min(pool.size, len(self._waiting)) - 1)]

    def join_in(self) -> None:
        """Run jobs from the queue until it is empty."""
        try:
            while job := self._next():
                self._results[job[0]] = job[1]()
        finally:
            self._waiting.clear()  # After an error or Ctrl-C the others stop too.

    def __call__(self) -> list[_Result]:
        """Run jobs on this thread too, wait for the other threads, and return the results in the jobs' order."""
        self.join_in()
        for helper in self._helpers:
            if not helper.cancel():
                helper.result()
        return [self._results[place] for place in range(len(self._results))]

    def _next(self) -> tuple[int, Callable[[], _Result]] | None:
        try:
            return self._waiting.popleft()
        except IndexError:
            return None


class ThreadPool(ThreadPoolExecutor):
    """`size` threads, of which the caller's is one. By default there is one for each usable core."""

    def __init__(self, size: int | None = None) -> None:
        self.size = size or usable_cores()
        super().__init__(max(self.size - 1, 1))

    def start(self, work: Callable[[_Item], _Result], items: Iterable[_Item]) -> Batch[_Result]:
        """Start `work(item)` for each item in the background, on all threads but the caller's."""
        return Batch((partial(work, item) for item in items), self)

    def run(self, work: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
        """`[work(item) for item in items]`, computed on all threads."""
        return self.start(work, items)()
