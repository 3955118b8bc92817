"""Records a release for test_releases.py to hold: make hold-release COMMIT=<commit> [VERSION=<version>]."""

import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from tests.releases.archive import pack

HERE = Path(__file__).resolve().parent


def git(*arguments):
    return subprocess.run(["git", *arguments], cwd=HERE.parents[1], check=True, capture_output=True).stdout


def record(commit="HEAD", version=None):
    """`version` is for a commit that was released with the previous release's number still in pyproject.toml."""
    version = version or tomllib.loads(git("show", f"{commit}:pyproject.toml").decode())["project"]["version"]
    release = HERE / version
    if release.exists():
        sys.exit(f"{release} is already held. Raise the version in pyproject.toml, or give one as VERSION.")
    with tempfile.TemporaryDirectory() as temporary:
        base = Path(temporary).resolve()
        code, work, made = base / "code", base / "work", base / "made"
        for folder in (code, work, made):
            folder.mkdir()
        subprocess.run(["tar", "-x", "-C", code], input=git("archive", commit), check=True)
        environment = {name: value for name, value in os.environ.items() if not name.startswith("MLFLOW_")}
        subprocess.run(
            [sys.executable, HERE / "make_folders.py", made / "interface.json"],
            cwd=work,
            env={**environment, "PYTHONPATH": str(code), "MLFLOW_DISABLE_TELEMETRY": "true"},
            check=True,
        )
        # Hydra's note of a sweep lists where the program's own configs lie.
        for note in work.rglob("multirun.yaml"):
            note.write_text(note.read_text().replace(str(code), "/markov-mobility"))
        pack(work, made / "folders.tar.xz", private=[base, HERE.parents[1], Path.home(), Path(sys.prefix)])
        release.mkdir()
        for file in made.iterdir():
            (release / file.name).write_bytes(file.read_bytes())
    print(f"Held {version} in {release}. Commit that folder.")


if __name__ == "__main__":
    record(*sys.argv[1:])
