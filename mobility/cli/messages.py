"""Notes and errors on standard error."""

import logging
import sys
from typing import NoReturn


def show_notes() -> None:
    logger = logging.getLogger("mobility")
    if logger.propagate:
        handler = logging.StreamHandler()
        handler.setFormatter(logging.Formatter("Note: %(message)s"))
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
        logger.propagate = False


def fail(message: str, *, code: int = 1) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(code)
