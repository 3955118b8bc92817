"""The function that Hydra calls for each run."""

from contextlib import suppress
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from mobility.cli.config import build_pipeline
from mobility.cli.summary import print_summary


def run_job(config: DictConfig) -> None:
    folder = Path(HydraConfig.get().runtime.output_dir)
    try:
        print_summary(build_pipeline(config).run(folder))
    finally:
        with suppress(OSError):
            folder.rmdir()  # Hydra made it; it is still empty if the config was refused.
