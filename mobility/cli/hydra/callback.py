"""The Hydra callback that runs before a sweep's first job."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path

from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.types import ChoiceSweep
from hydra.core.plugins import Plugins
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf

from mobility import cli
from mobility.cli.addresses import reveal
from mobility.cli.hydra.explaining import stopping
from mobility.cli.hydra.overrides import decode_keys
from mobility.cli.hydra.sweeper import Search, search_directions, sweep_overrides
from mobility.cli.objective import Objective
from mobility.errors import ConfigError
from mobility.tracking.tracker import Tracking

OpenSweep = tuple[Path, Tracking | None]
_opened: ContextVar[tuple[list[OpenSweep], ExitStack]] = ContextVar("opened")


@contextmanager
def opened_sweeps() -> Iterator[list[OpenSweep]]:
    """A list that gets each sweep opened in the block, whose folder stays locked until the block ends.

    Hydra makes the callback itself, so we cannot pass it one.
    """
    opened: list[OpenSweep] = []
    with ExitStack() as held:
        held.callback(_opened.reset, _opened.set((opened, held)))
        yield opened


class SweepStart(Callback):
    """Checks a sweep and opens its folder. `launch` ends it, since Hydra calls nothing after a sweep that fails."""

    def on_multirun_start(self, config: DictConfig, **_: object) -> None:
        opened, held = _opened.get(([], ExitStack()))
        with stopping():
            opened.append(_open_sweep(config, held))


def _open_sweep(config: DictConfig, held: ExitStack) -> OpenSweep:
    """Refuse a sweep that cannot work, or else open its folder and its parent run in MLflow."""
    sweeper, objective = config.hydra.sweeper, read_objective(config)
    loader = GlobalHydra.instance().config_loader()
    overrides = sweep_overrides(sweeper.get("params"), config.hydra.overrides.task, loader)
    swept = {decode_keys(key): each for key, each in overrides.items() if each.is_sweep_override()}
    directions = []
    if sweeper._target_ == f"{Search.__module__}.{Search.__name__}":
        directions = search_directions(sweeper, objective, swept)
        Plugins.instance().register(Search)
    for key, override in swept.items():
        if override.is_interval_sweep() and sweeper._target_.endswith("BasicSweeper"):
            problem = "an interval needs a search. Add hydra/sweeper=optuna and an objective."
            raise ConfigError(key, str(override.input_line).partition("=")[2], problem)
    folder, tracking = Path(config.hydra.sweep.dir).resolve(), _tracking(config)
    if directions and sweeper.storage:
        cli.require_same_study(sweeper, folder, swept, objective, directions)
    listed = (o for o in swept.values() if o.is_range_sweep() or isinstance(o.value(), ChoiceSweep))
    sizes = (len(list(override.sweep_string_iterator())) for override in listed)
    sweep = cli.begin_sweep(
        folder,
        name=str(config.get("name") or f"{'search' if directions else 'sweep'} {' × '.join(swept)}"),
        keys=list(swept),
        objective=objective,
        directions=directions,
        job_count=sweeper.get("n_trials") or math.prod(sizes),
        hydra_config=OmegaConf.to_yaml(config),
        tracking=tracking,
    )
    held.enter_context(sweep)
    return folder, tracking


def read_objective(config: DictConfig) -> Objective:
    value = config.get("objective")
    if OmegaConf.is_config(value):
        value = OmegaConf.to_container(value, resolve=True)
    return Objective.read(value)


def _tracking(config: DictConfig) -> Tracking | None:
    """The config's tracking settings, read without building its pipeline."""
    if not isinstance(settings := config.get("tracking"), DictConfig):
        return None
    uri = settings.get("uri")
    return Tracking(uri=uri and reveal(str(uri)), experiment=settings.get("experiment"))
