"""Writes requirements/*.txt from pyproject.toml. Pins stay as they are, unless given --upgrade."""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from scripts.install import ROOT, environment_for_uv

LOCKS = ROOT / "requirements"


def lowest_versions() -> list[str]:
    """Each of the package's requirements, pinned at its lower bound."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [line for lines in project["optional-dependencies"].values() for line in lines]
    return [re.sub(r"(\[.*\])?>=([^,]+).*", r"==\2", line) for line in [*project["dependencies"], *extras]]


def write_lock(name: str, *options: str | Path) -> None:
    """Resolve pyproject.toml into requirements/<name>.txt, with further `options` for `uv pip compile`."""
    python = Path(sys.executable)
    command = [python.with_name("uv"), "pip", "compile", "pyproject.toml", "--group", "install", *options]
    command += ["--quiet", "--python-version", "3.11", "--universal", "--no-header", "--no-annotate"]
    command += ["--output-file", LOCKS / f"{name}.txt"]
    environment = environment_for_uv([python, "-m", "pip"]) or os.environ
    subprocess.run(command, cwd=ROOT, env=environment, check=True, stdout=subprocess.DEVNULL)


def main(options: list[str]) -> None:
    write_lock("dev", "--all-extras", "--group", "dev", *options)
    same_pins = "--constraints", LOCKS / "dev.txt"
    write_lock("full", "--all-extras", *same_pins)
    with tempfile.TemporaryDirectory() as folder:
        left_out, lowest = Path(folder, "left_out.txt"), Path(folder, "lowest.txt")
        left_out.write_text("mlflow")
        write_lock("run", "--group", "store", "--excludes", left_out, *same_pins)
        lowest.write_text("\n".join(lowest_versions()))
        write_lock("lowest", "--all-extras", "--group", "test", "--constraints", lowest, *options)


if __name__ == "__main__":
    main(sys.argv[1:])
