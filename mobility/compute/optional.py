"""Libraries that only some features need."""

import importlib
from types import ModuleType

from mobility.errors import MobilityError


def optional_library(name: str, remedy: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise MobilityError(remedy) from error
