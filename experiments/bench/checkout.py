"""A commit's first `make run`, on a machine that has downloaded and compiled nothing."""

import subprocess
import sys
from pathlib import Path

from experiments.bench.measure import costs

ROOT = Path(__file__).resolve().parents[2]
# Outside any virtualenv, as a newcomer's is.
PYTHON = str(Path(sys.base_prefix, "bin", "python3"))


def clone(commit: str, folder: Path) -> Path:
    folder.mkdir()
    files = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True).stdout
    subprocess.run(["tar", "-x", "-C", folder], input=files, check=True)
    return folder


def cold_seconds(checkout: Path, *command: str) -> float:
    """The time of a command in `checkout`, with empty caches of packages and fonts."""
    caches = [
        f"{name}={checkout}/.cache/{name}" for name in ("UV_CACHE_DIR", "PIP_CACHE_DIR", "MPLCONFIGDIR")
    ]
    alone = ["env", "-u", "PYTHONPATH", "-u", "MAKEFLAGS", "-u", "ARGS", *caches]
    return costs(checkout, [*alone, *command], repeats=1, warm=False)[0].seconds


def first_run(checkout: Path) -> tuple[float, float]:
    """Its seconds, and the gigabytes that it installs."""
    taken = cold_seconds(checkout, "make", "run", f"PYTHON={PYTHON}")
    files = (path for path in (checkout / ".venv").rglob("*") if path.is_file())
    return taken, sum(path.lstat().st_size for path in files) / 1e9
