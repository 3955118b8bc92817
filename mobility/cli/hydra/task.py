"""The function that Hydra calls for each run."""

from contextlib import chdir, nullcontext, suppress
from functools import partial
from pathlib import Path

from hydra.conf import HydraConf
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from mobility import cli
from mobility.cli.hydra.building import build_pipeline, plain
from mobility.cli.hydra.callback import read_objective
from mobility.cli.hydra.explaining import stopping
from mobility.cli.hydra.overrides import key_and_value
from mobility.cli.interrupts import interruptible
from mobility.cli.terminal import notes_through_logging, terminal
from mobility.config.recording import Config
from mobility.runs.provenance import input_files
from mobility.tracking.store import resolve_uri

# These keys hold paths, even if nothing exists there yet.
_PATH_KEYS = ("path", "places", "cache", "url")


def task(config: DictConfig) -> float | list[float] | None:
    """Make a single run or one job of a sweep, and return its objective."""
    hydra = HydraConfig.get()
    folder = Path(hydra.runtime.output_dir)
    has_logging = hydra.job_logging.get("root") is not None
    # A launcher may have called this in a new process, which `main` has not set up.
    with terminal(), interruptible(), notes_through_logging() if has_logging else nullcontext(), stopping():
        if hydra.mode == RunMode.MULTIRUN:
            sweep_folder = Path(hydra.runtime.cwd, hydra.sweep.dir)
            typed = dict(map(key_and_value, hydra.overrides.task))
            resolve = partial(_resolved, config, hydra)
            objective = read_objective(config)
            number = int(hydra.job.num)
            return cli.run_sweep_job(sweep_folder, folder, number, typed, objective, resolve, build_pipeline)
        try:
            return run_alone(config, folder, hydra)
        finally:
            with suppress(OSError):
                folder.rmdir()  # Hydra made it; it is still empty if the config was refused.


def run_alone(config: DictConfig, folder: Path, hydra: HydraConf | None = None) -> float | list[float] | None:
    """Make a run that is no part of a sweep, print its summary, and return its objective."""
    objective = read_objective(config)
    pipeline = build_pipeline(_resolved(config, hydra))  # Refuses a bad config before the heavy imports.
    metrics = cli.run_and_print(pipeline, folder).metrics
    if objective.targets:
        objective.require_known(metrics)
        print(f"Objective: {objective.shown(metrics)}")
    return objective.returned(metrics)


def _resolved(config: DictConfig, hydra: HydraConf | None) -> Config:
    """The config as plain data. Under `hydra.job.chdir`, its paths start at the folder where they were typed."""
    settings = plain(config)
    return _with_absolute_paths(settings, Path(hydra.runtime.cwd)) if hydra and hydra.job.chdir else settings


def _with_absolute_paths(config: Config, origin: Path) -> Config:
    """The config with the paths of its inputs and its MLflow store made absolute, relative to `origin`."""
    with chdir(origin):
        inputs = input_files(config)
        if isinstance(tracking := config.get("tracking"), dict) and "uri" in tracking:
            config = {**config, "tracking": {**tracking, "uri": resolve_uri(tracking["uri"])}}

    def anchor(node: object, key: str) -> object:
        if isinstance(node, dict):
            return {name: anchor(item, f"{key}.{name}".lstrip(".")) for name, item in node.items()}
        if isinstance(node, list):
            return [anchor(item, key) for item in node]
        is_local = isinstance(node, str) and node and "://" not in node
        is_path = key in inputs or key.endswith(_PATH_KEYS)
        return str(origin / Path(str(node)).expanduser()) if is_local and is_path else node

    return {name: anchor(item, name) for name, item in config.items()}
