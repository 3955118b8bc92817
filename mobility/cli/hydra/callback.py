"""What Hydra calls before a sweep's first job."""

import math
from contextlib import ExitStack
from pathlib import Path
from typing import ClassVar

from hydra.core.override_parser.types import ChoiceSweep
from hydra.core.plugins import Plugins
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf

from mobility import cli
from mobility.cli.addresses import reveal
from mobility.cli.hydra.overrides import decode_keys
from mobility.cli.hydra.stopping import stopping
from mobility.cli.hydra.sweeper import Search, is_search, search_directions, sweep_overrides
from mobility.cli.objective import Objective
from mobility.cli.single import mlflow_alongside
from mobility.errors import ConfigError
from mobility.tracking.tracker import Tracking


class SweepStart(Callback):
    """Refuses a sweep that cannot work, and opens its folder. The command ends the sweeps that are `opened`."""

    opened: ClassVar[list[tuple[Path, Tracking | None]]] = []
    until_the_end: ClassVar[ExitStack] = ExitStack()

    def on_multirun_start(self, config: DictConfig, **_: object) -> None:
        with stopping():
            self._begin(config)

    def _begin(self, config: DictConfig) -> None:
        sweeper, objective = config.hydra.sweeper, read_objective(config)
        overrides = sweep_overrides(sweeper.get("params"), config.hydra.overrides.task)
        swept = {
            decode_keys(key): override for key, override in overrides.items() if override.is_sweep_override()
        }
        directions = search_directions(sweeper, objective, swept) if is_search(sweeper) else []
        for key, override in swept.items():
            if override.is_interval_sweep() and sweeper._target_.endswith("BasicSweeper"):
                value = str(override.input_line).partition("=")[2]
                raise ConfigError(
                    key, value, "an interval needs a search. Add hydra/sweeper=optuna and an objective."
                )
        Plugins.instance().register(Search)
        folder, tracking = Path(config.hydra.sweep.dir).resolve(), _tracking(config)
        self.until_the_end.enter_context(mlflow_alongside(tracking))
        listed = (o for o in swept.values() if o.is_range_sweep() or isinstance(o.value(), ChoiceSweep))
        sizes = (len(list(override.sweep_string_iterator())) for override in listed)
        count = sweeper.get("n_trials") or math.prod(sizes)
        cli.begin_sweep(
            folder,
            name=str(config.get("name") or f"{'search' if directions else 'sweep'} {' × '.join(swept)}"),
            keys=list(swept),
            objective=objective,
            directions=directions,
            subfolders=map(str, range(count)),
            hydra_config=OmegaConf.to_yaml(config),
            tracking=tracking,
        )
        self.opened.append((folder, tracking))


def read_objective(config: DictConfig) -> Objective:
    value = config.get("objective")
    return Objective.read(
        OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value
    )


def _tracking(config: DictConfig) -> Tracking | None:
    if not isinstance(settings := config.get("tracking"), DictConfig):
        return None
    uri = settings.get("uri")
    return Tracking(uri=uri and reveal(str(uri)), experiment=settings.get("experiment"))
