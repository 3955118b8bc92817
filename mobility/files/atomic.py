"""Writing a file whole or not at all. Whether it may replace another is for `owned.py` to say."""

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PARTIAL_NAME = r"\.partial-[0-9a-f]{32}\b"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a hidden path to write; it takes the place of `path` only if the block succeeds."""
    partial = path.with_name(f".partial-{uuid.uuid4().hex}.{path.name[-100:]}")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def dump_json(path: Path, content: object) -> None:
    with path.open("w", encoding="utf-8") as file:
        json.dump(content, file, indent=2, ensure_ascii=False, default=str)
        file.flush()
        os.fsync(file.fileno())
