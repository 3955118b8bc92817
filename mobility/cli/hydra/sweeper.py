"""`hydra/sweeper=optuna`: its settings, under the names that Hydra's own Optuna plugin gives them.

That plugin's releases need either Optuna 2, whose stores fail with today's SQLAlchemy, or Hydra 1.4.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from typing import TYPE_CHECKING

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.core.plugins import Plugins
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig, ListConfig

from mobility import cli
from mobility.cli.objective import Objective
from mobility.config import checks
from mobility.errors import ConfigError, MobilityError

if TYPE_CHECKING:
    from optuna.samplers import BaseSampler


@dataclass
class Search(Sweeper):
    """The Hydra sweeper that searches with Optuna. conf/hydra/sweeper/optuna.yaml describes its fields."""

    sampler: BaseSampler
    direction: object
    n_trials: int
    n_jobs: int
    max_failure_rate: float
    storage: str | None
    study_name: str | None
    params: Mapping[str, object] | None

    def setup(self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        self.hydra_context, self.config = hydra_context, config
        self.launcher = Plugins.instance().instantiate_launcher(hydra_context, task_function, config)

    def sweep(self, arguments: list[str]) -> None:
        assert self.hydra_context
        cli.search(self, sweep_overrides(self.params, arguments, self.hydra_context.config_loader))


def sweep_overrides(
    params: Mapping[str, object] | None, arguments: Iterable[str], loader: ConfigLoader
) -> dict[str, Override]:
    """The parsed override for each key. The command line's `arguments` replace a config's `hydra.sweeper.params`."""
    listed = [f"{key}={value}" for key, value in (params or {}).items()]
    parsed = OverridesParser.create(loader).parse_overrides([*listed, *arguments])
    return {"~" * each.is_delete() + each.get_key_element().lstrip("+~"): each for each in parsed}


def search_directions(sweeper: DictConfig, objective: Objective, swept: Mapping[str, Override]) -> list[str]:
    """Refuse a search that cannot work, and otherwise give the direction of each metric."""
    if not find_spec("optuna"):
        raise MobilityError("A search needs Optuna. Install it with: pip install optuna")
    if not objective.targets:
        problem = "a search needs a metric to improve, as in objective=heldout_cpc."
        raise ConfigError("objective", None, problem)
    if not swept:
        raise MobilityError("A search needs a key to vary, as in 'gravity.beta=interval(0,3)'.")
    checks.integer("hydra.sweeper.n_trials", sweeper.n_trials, least=1, most=1_000_000)
    checks.integer("hydra.sweeper.n_jobs", sweeper.n_jobs, least=1)
    checks.number("hydra.sweeper.max_failure_rate", sweeper.max_failure_rate, least=0, most=1)
    key, given = "hydra.sweeper.direction", sweeper.direction
    listed = list(given) if isinstance(given, ListConfig) else [given]
    directions = [checks.choice(key, direction, ("minimize", "maximize")) for direction in listed]
    aims = list(objective.targets.values())
    if directions == ["minimize"] and None not in aims:
        directions *= len(aims)
    if len(directions) != len(aims):
        problem = f"give one direction for each of {', '.join(objective.targets)}, as a list."
        raise ConfigError(key, given, problem)
    if any(aim is not None and way == "maximize" for aim, way in zip(aims, directions, strict=True)):
        raise ConfigError(key, given, "the distance from a target is to be minimized.")
    return directions
