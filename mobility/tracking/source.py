"""MLflow's usual tags for who made a run, and with what code."""

import getpass
import re
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from mobility.passwords import without_password


def source_tags() -> dict[str, str]:
    """The commit is the working folder's, where the user's configs and classes lie, or else the script's."""
    tags = {"mlflow.source.name": sys.argv[0] or "<console>", "mlflow.source.type": "LOCAL"}
    with suppress(OSError, KeyError):  # A container's user may have no name.
        tags["mlflow.user"] = getpass.getuser()
    return tags | (_git_tags(Path.cwd()) or _git_tags(Path(sys.argv[0]).absolute().parent))


@cache
def _git_tags(folder: Path) -> dict[str, str]:
    found = _git(folder, "rev-parse", "HEAD", "--abbrev-ref", "HEAD")
    if len(found) != 2:
        return {}
    tags = {"mlflow.source.git.commit": found[0]}
    if found[1] != "HEAD":
        tags["mlflow.source.git.branch"] = found[1]
    for address in _git(folder, "config", "--get", "remote.origin.url"):
        # Forges take an access token in the place of the user's name.
        tags["mlflow.source.git.repoURL"] = re.sub(r"^(https?://)[^/]*@", r"\1", without_password(address))
    return tags


def _git(folder: Path, *arguments: str) -> list[str]:
    try:
        done = subprocess.run(["git", *arguments], cwd=folder, capture_output=True, check=True, timeout=10)
    except (OSError, subprocess.SubprocessError):
        return []
    return done.stdout.decode(errors="replace").splitlines()
