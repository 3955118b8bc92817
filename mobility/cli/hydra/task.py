"""The function that Hydra calls for each run."""

from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path

from hydra.conf import HydraConf
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from mobility import cli
from mobility.cli.hydra.building import build_pipeline
from mobility.cli.hydra.callback import read_objective
from mobility.cli.hydra.composing import plain
from mobility.cli.hydra.overrides import shown
from mobility.cli.hydra.stopping import stopping
from mobility.cli.hydra.working_folder import anchored
from mobility.cli.single import run_and_print
from mobility.cli.terminal import notes_through_logging, terminal
from mobility.config.recording import Config


def task(config: DictConfig) -> float | list[float] | None:
    hydra = HydraConfig.get()
    folder = Path(hydra.runtime.output_dir)
    has_logging = hydra.job_logging.get("root") is not None
    # A launcher may have called this in a new process.
    with terminal(), notes_through_logging() if has_logging else nullcontext(), stopping():
        if hydra.mode == RunMode.MULTIRUN:
            sweep_folder, typed = (
                Path(hydra.runtime.cwd, hydra.sweep.dir),
                dict(map(shown, hydra.overrides.task)),
            )
            resolve = partial(_resolved, config, hydra)
            objective = read_objective(config)
            return cli.run_sweep_job(
                sweep_folder, folder, int(hydra.job.num), typed, objective, resolve, build_pipeline
            )
        try:
            return run_alone(config, folder, hydra)
        finally:
            with suppress(OSError):
                folder.rmdir()  # Hydra made it; it is still empty if the config was refused.


def run_alone(config: DictConfig, folder: Path, hydra: HydraConf | None = None) -> float | list[float] | None:
    objective = read_objective(config)
    metrics = run_and_print(build_pipeline(_resolved(config, hydra)), folder).metrics
    if objective.targets:
        objective.require_known(metrics)
        print(f"Objective: {objective.shown(metrics)}")
    return objective.returned(metrics)


def _resolved(config: DictConfig, hydra: HydraConf | None) -> Config:
    return anchored(plain(config), Path(hydra.runtime.cwd)) if hydra and hydra.job.chdir else plain(config)
