"""Ctrl-C handling: one press stops the command, and for ten seconds no press cuts its clean-up short.

Python raises KeyboardInterrupt wherever the program happens to be. It can be lost there: in a finaliser, a callback
from C, or a library's bare `except`. So we raise it again every 0.1 s until the command ends, but never in clean-up.
"""

import _thread
import ast
import linecache
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from types import FrameType

from mobility.compute.process import attribute

_REPEAT_SECONDS = 0.1
_CLEAN_UP_SECONDS = 10.0  # After this long, a further press kills a command that is still cleaning up.


class _InterruptHandler:
    """A SIGINT handler that, once called, has a thread call it again until `stop`."""

    def __init__(self) -> None:
        self.pressed_at: float | None = None
        self._is_handling = False
        self._stopped = threading.Event()
        self._repeater = threading.Thread(target=self._repeat, daemon=True)

    def __call__(self, _: int, frame: FrameType | None) -> None:
        if self._is_handling:  # A signal can interrupt its own handler.
            return
        self._is_handling = True
        try:
            if self.pressed_at is None:
                self.pressed_at = time.monotonic()
                self._repeater.start()
            if not _is_cleaning_up(frame):
                raise KeyboardInterrupt
            if time.monotonic() - self.pressed_at > _CLEAN_UP_SECONDS:
                # The next press kills the process, and our own repeats no longer do anything.
                signal.signal(signal.SIGINT, signal.SIG_DFL)
                os.write(2, b"Still cleaning up. Press Ctrl-C again to quit at once.\n")
        finally:
            self._is_handling = False

    def _repeat(self) -> None:
        while not self._stopped.wait(_REPEAT_SECONDS):
            _thread.interrupt_main()

    def stop(self) -> None:
        self._stopped.set()
        if self._repeater.is_alive():
            self._repeater.join()


def _is_cleaning_up(frame: FrameType | None) -> bool:
    """Whether the frame or one of its callers is in an `except` or `finally` block, an `__exit__` or a `__del__`."""
    return sys.exception() is not None or any(
        caller.f_code.co_name in ("__exit__", "__del__") or line in _finally_lines(caller.f_code.co_filename)
        for caller, line in traceback.walk_stack(frame)
    )


@cache
def _finally_lines(file: str) -> set[int]:
    """The line numbers of a source file's `finally` blocks. With no exception, only these show that one is running."""
    with suppress(SyntaxError, ValueError):  # Such as a template, which is not Python.
        nodes = ast.walk(ast.parse("".join(linecache.getlines(file))))
        statements = (each for node in nodes if isinstance(node, ast.Try) for each in node.finalbody)
        return {line for each in statements for line in range(each.lineno, (each.end_lineno or 0) + 1)}
    return set()


@contextmanager
def interruptible() -> Iterator[None]:
    """After Ctrl-C the block ends in KeyboardInterrupt, even if a library swallowed it or raised something else."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield  # Whoever started the command ignores Ctrl-C, or handles it.
        return
    handler, report = _InterruptHandler(), sys.unraisablehook
    with attribute(sys, "unraisablehook", lambda lost: lost.exc_type is KeyboardInterrupt or report(lost)):
        try:
            signal.signal(signal.SIGINT, handler)
            yield
        finally:
            handler.stop()
            signal.signal(signal.SIGINT, signal.default_int_handler)
            if handler.pressed_at is not None:
                raise KeyboardInterrupt
