"""`make bench`, or `make bench ARGS="sampler commands"` for some groups."""

import argparse
import os
import platform
import tempfile
from pathlib import Path

from experiments.bench import commands, sampler, scale

GROUPS = {"sampler": sampler.rows, "commands": commands.rows, "scale": scale.rows}


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure the program and its yardsticks.")
    parser.add_argument("groups", nargs="*", help=f"any of: {', '.join(GROUPS)}")
    chosen = parser.parse_args().groups or list(GROUPS)
    if unknown := set(chosen) - set(GROUPS):
        parser.error(f"no group {', '.join(unknown)}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| Work | Measured | Figure | Target | Met |\n|---|---|---|---|---|")
    for name in chosen:
        with tempfile.TemporaryDirectory() as folder:
            for row in GROUPS[name](Path(folder)):
                print(row, flush=True)


if __name__ == "__main__":
    main()
