"""The `mobility` command."""

import importlib
import os
import sys

from mobility.cli.messages import fail, show_notes
from mobility.support.errors import MobilityError

COMMANDS = {
    "ui": "serve the MLflow UI on this machine",
    "rerun": "run a finished run again, from its folder or MLflow run id",
    "log": "log a run or a sweep to MLflow afterwards",
    "report": "draw the figures and report of a run folder",
    "export": "write a run in the formats of other tools",
    "measures": "compute measures for a run folder",
}


def main() -> None:
    """Hydra overrides run the pipeline; a first word from COMMANDS runs that command."""
    show_notes()
    # A user's own grid or module, named by _target_, may live in the working folder.
    sys.path.append(os.getcwd())  # noqa: PTH109
    first, *rest = sys.argv[1:] or [""]
    try:
        if first in COMMANDS:
            importlib.import_module(f"mobility.cli.{first}").main(rest)
        else:
            from mobility.cli.launch import launch

            launch(sys.argv[1:], COMMANDS)
    except MobilityError as error:
        fail(str(error))
    except OSError as error:
        fail(f"{error}. Check the path, its permissions and the free space.")
    except KeyboardInterrupt:
        fail("Interrupted.", code=130)
