"""The entry point of the `mobility` command: it chooses the subcommand, and turns errors into messages."""

import atexit
import gc
import importlib
import os
import sys
import traceback
from contextlib import nullcontext
from importlib import metadata
from pathlib import Path

from mobility import cli
from mobility.cli.addresses import hidden_passwords
from mobility.cli.interrupts import interruptible
from mobility.cli.terminal import fail, printable, terminal
from mobility.cli.usage import COMMANDS, usage
from mobility.errors import MobilityError
from mobility.tracking.helper import helper_process


def main() -> None:
    """Run the subcommand that the first argument names, or else the pipeline, with the arguments as Hydra overrides.

    This is a whole program, so it sets up the process for good. Python code uses `Pipeline` or `cli.config` instead.
    """
    # Importing the libraries makes many objects and little garbage. Collecting meanwhile would take a fifth of a run.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    # OpenBLAS's idle threads would spin for a tenth of a second after every product, on a core that we need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
    # A user's own grid or module, named by _target_, may live in the working folder.
    sys.path.append(str(Path.cwd()))
    sys.excepthook = lambda *fault: print(
        printable("".join(traceback.format_exception(*fault))), file=sys.stderr
    )
    with terminal(), hidden_passwords():
        try:
            with interruptible():
                _dispatch(*sys.argv[1:])
        except MobilityError as error:
            fail(" ".join([str(error), *getattr(error, "__notes__", ())]))
        except BrokenPipeError:  # The reader, such as `| head`, has closed the pipe.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(1)
        except OSError as error:
            fail(f"{error}. Check the path, its permissions and the free space.")
        except KeyboardInterrupt:
            fail("Interrupted.", code=130)


def _dispatch(*arguments: str) -> None:
    if arguments and arguments[0] in COMMANDS:
        importlib.import_module(f"mobility.cli.commands.{arguments[0]}").main(list(arguments[1:]))
    elif {"-h", "--help"} & set(arguments):
        print(usage())
    elif "--version" in arguments:
        found = next(iter(metadata.distributions(name="markov-mobility")), None)
        print(f"markov-mobility {found.version if found else 'not installed'}")
    else:
        # The second core is idle while Hydra composes the config, so MLflow starts to load before it is asked for.
        will_not_log = {"tracking=none", "--cfg", "-c", "--info", "-i", "-sc", "--shell-completion"}
        with nullcontext() if will_not_log & set(arguments) else helper_process():
            cli.launch(arguments)
