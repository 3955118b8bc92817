"""Getting an error out through Hydra, which turns a callback's into a warning and holds a job's until the end."""

from collections.abc import Iterator
from contextlib import contextmanager

from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException

from mobility.errors import MobilityError


class Stop(BaseException):
    """Passes Hydra's `except Exception`, as an exit does. Its one argument is the error."""


@contextmanager
def stopping() -> Iterator[None]:
    try:
        yield
    except (MobilityError, OSError, HydraException, OmegaConfBaseException) as error:
        raise Stop(error) from error
