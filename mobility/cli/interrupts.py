"""Making one Ctrl-C enough.

Python raises it wherever the program happens to be. It is lost in a finaliser, in a callback from C and in a
library's bare `except`, and an extension that is being imported may turn it into another error.
"""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_REPEAT_SECONDS = 0.1


class _CtrlC:
    """A signal handler that, once called, raises the interrupt again and again until it is ended."""

    def __init__(self) -> None:
        self.is_heard = self._is_repeat = False
        self._ended = threading.Event()
        self._repeater = threading.Thread(target=self._repeat, daemon=True)

    def __call__(self, *_: object) -> None:
        if not self.is_heard:
            self.is_heard = True
            self._repeater.start()
        is_repeat, self._is_repeat = self._is_repeat, False
        # While an exception is in hand the program is clearing up, which only the user may cut short.
        if not (is_repeat and (sys.exception() or self._ended.is_set())):
            raise KeyboardInterrupt

    def _repeat(self) -> None:
        while not self._ended.wait(_REPEAT_SECONDS):
            self._is_repeat = True
            _thread.interrupt_main()

    def end(self) -> None:
        self._ended.set()
        if self._repeater.is_alive():
            self._repeater.join()


@contextmanager
def interruptible() -> Iterator[None]:
    """After Ctrl-C the block ends in KeyboardInterrupt, whatever became of the first one."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield  # Whoever started the command ignores Ctrl-C, or handles it.
        return
    ctrl_c, report = _CtrlC(), sys.unraisablehook
    sys.unraisablehook = lambda lost: None if lost.exc_type is KeyboardInterrupt else report(lost)
    signal.signal(signal.SIGINT, ctrl_c)
    try:
        yield
    finally:
        ctrl_c.end()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = report
        if ctrl_c.is_heard:
            raise KeyboardInterrupt
