"""Refusal of work for which this machine lacks the memory, the disk or an optional library."""

import importlib
import shutil
from pathlib import Path
from types import ModuleType

import psutil

from mobility.errors import LimitError, MobilityError

_CONTAINER_LIMITS = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))


def machine_memory() -> int:
    """Bytes of physical memory, or the container's limit if that is lower."""
    limits = [path.read_text().strip() for path in _CONTAINER_LIMITS if path.exists()]
    return min([psutil.virtual_memory().total, *(int(limit) for limit in limits if limit.isdigit())])


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Raise LimitError if `needed` bytes are more than 80% of the machine's memory."""
    memory = machine_memory()
    if needed > 0.8 * memory:
        raise LimitError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, "
            f"and this machine has {memory / 1e9:,.1f} GB. {remedy}"
        )


def require_disk(folder: Path, needed: float, what: str, remedy: str) -> None:
    """Raise LimitError if `needed` bytes are more than is free on the disk of `folder`."""
    existing = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
    free = shutil.disk_usage(existing).free
    if needed > free:
        raise LimitError(
            f"{what} would need about {needed / 1e9:,.2f} GB of disk, "
            f"and {existing} has {free / 1e9:,.2f} GB free. {remedy}"
        )


def optional_library(name: str, remedy: str) -> ModuleType:
    """Import a library that may not be installed, or raise an error with the text `remedy`."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise MobilityError(remedy) from error
