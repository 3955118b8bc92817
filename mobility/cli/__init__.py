"""The `mobility` command."""

import atexit
import gc
import importlib
import os
import sys

from mobility.cli.messages import fail, show_notes
from mobility.cli.usage import COMMANDS, usage
from mobility.errors import MobilityError


def main() -> None:
    """Hydra overrides run the pipeline; a first word from COMMANDS runs that command."""
    show_notes()
    # The libraries make a million lasting objects, and collecting among them would take a fifth of a run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    # A user's own grid or module, named by _target_, may live in the working folder.
    sys.path.append(os.getcwd())  # noqa: PTH109
    first, *rest = sys.argv[1:] or [""]
    try:
        if first in COMMANDS:
            importlib.import_module(f"mobility.cli.commands.{first}").main(rest)
        elif {"-h", "--help"} & {first, *rest}:
            print(usage())
        elif "--version" in (first, *rest):
            from mobility.runs.provenance import versions

            print(f"markov-mobility {versions()['markov-mobility']}")
        else:
            from mobility.cli.launch import launch

            launch(sys.argv[1:])
    except MobilityError as error:
        fail(str(error))
    except BrokenPipeError:  # Such as `| head`, which has what it wanted.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        fail(f"{error}. Check the path, its permissions and the free space.")
    except KeyboardInterrupt:
        fail("Interrupted.", code=130)
