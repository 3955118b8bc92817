"""A second core for work that holds Python's lock, such as drawing."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import TypeVar

from mobility.compute.threads import usable_cores

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@contextmanager
def working_backward(
    work: Callable[[_Item], _Result], items: Sequence[_Item]
) -> Iterator[dict[int, _Result]]:
    """A copy of this process works from the last item on, and its results appear in the dict, by place.

    The caller works from the first item on, and skips those that it finds done. It never waits, so a copy that
    fails or hangs costs only time. It leaves to the caller an item that warns, and stops at one that raises.
    `work` must change nothing outside the process.
    """
    done: dict[int, _Result] = {}
    if not _may_fork():
        yield done
        return
    results, sender = Pipe(duplex=False)
    with results:
        with sender:
            copy = _fork(lambda: _serve(work, items, sender, results))
        receiver = threading.Thread(target=_receive, args=(results, done), daemon=True)
        try:
            receiver.start()
            yield done
        finally:
            if copy:
                # A program that ignores SIGCHLD has its children cleared away for it.
                with suppress(ProcessLookupError, ChildProcessError):
                    os.kill(copy, signal.SIGKILL)
                    os.waitpid(copy, 0)
            receiver.join()


def _may_fork() -> bool:
    """Other systems' libraries do not survive a fork, and another thread might hold a lock."""
    return sys.platform == "linux" and usable_cores() > 1 and threading.active_count() == 1


def _fork(task: Callable[[], None]) -> int | None:
    """The id of a copy that does the task and ends, or None if the system has no room for one."""
    with suppress(OSError), warnings.catch_warnings():
        # Python counts the idle threads of Arrow and OpenBLAS, both of which prepare for a fork.
        warnings.simplefilter("ignore", DeprecationWarning)
        if copy := os.fork():
            return copy
        try:
            task()
        finally:
            os._exit(0)
    return None


def _serve(
    work: Callable[[_Item], _Result], items: Sequence[_Item], sender: Connection, results: Connection
) -> None:
    results.close()  # So that sending fails, and ends this copy, once the caller is killed.
    for place in range(len(items) - 1, 0, -1):
        with warnings.catch_warnings(record=True) as caught:
            result = work(items[place])
        if not caught:
            sender.send((place, result))


def _receive(results: Connection, done: dict[int, _Result]) -> None:
    with suppress(EOFError, OSError):
        while True:
            place, result = results.recv()
            done[place] = result
