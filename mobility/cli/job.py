"""The function that Hydra calls for each run."""

from contextlib import suppress
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from mobility.cli.config import build_pipeline
from mobility.cli.messages import fail, show_notes
from mobility.cli.summary import print_summary
from mobility.cli.sweep import run_sweep_job
from mobility.errors import MobilityError


def run_job(config: DictConfig) -> None:
    show_notes()  # A launcher may have called this in a new process.
    hydra = HydraConfig.get()
    if hydra.mode == RunMode.MULTIRUN:
        run_sweep_job(config, hydra)
        return
    folder = Path(hydra.runtime.output_dir)
    try:
        print_summary(build_pipeline(config).run(folder))
    except (MobilityError, OmegaConfBaseException) as error:
        # Hydra would print a line of its own above an exception that passes through it.
        fail(" ".join(str(error).split()))
    finally:
        with suppress(OSError):
            folder.rmdir()  # Hydra made it; it is still empty if the config was refused.
