"""`make bench`, or `make bench ARGS="sampler commands"` for some groups.

A group is a module here that has `rows(folder)`. One that sets `ONLY_BY_NAME` runs only when it is named.
"""

import argparse
import importlib
import os
import pkgutil
import platform
import tempfile
from pathlib import Path
from types import ModuleType


def groups() -> dict[str, ModuleType]:
    names = (file.name for file in pkgutil.iter_modules([str(Path(__file__).parent)]))
    modules = {name: importlib.import_module(f"{__package__}.{name}") for name in names if name != "__main__"}
    return {name: module for name, module in modules.items() if hasattr(module, "rows")}


def main() -> None:
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    known = groups()
    parser = argparse.ArgumentParser(description="Measure the program and its yardsticks.")
    parser.add_argument("groups", nargs="*", help=f"any of: {', '.join(known)}")
    usual = [name for name, module in known.items() if not hasattr(module, "ONLY_BY_NAME")]
    chosen = parser.parse_args().groups or usual
    if unknown := set(chosen) - set(known):
        parser.error(f"no group {', '.join(unknown)}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| Work | Measured | Figure | Target | Met |\n|---|---|---|---|---|")
    for name in chosen:
        with tempfile.TemporaryDirectory() as folder:
            for row in known[name].rows(Path(folder)):
                print(row, flush=True)


if __name__ == "__main__":
    main()
