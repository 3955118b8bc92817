"""A search: Optuna proposes settings, and Hydra's launcher runs them as the jobs of a sweep.

A seeded sampler proposes the same settings given the same results. So a search is resumed by starting it again:
its finished jobs return at once, and it goes on exactly as if it had never stopped.
"""

from __future__ import annotations

import itertools
import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import optuna
from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.types import IntervalSweep, Override, RangeSweep
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from mobility.cli.addresses import reveal
from mobility.cli.hydra.building import plain
from mobility.cli.hydra.overrides import decode_keys, parse
from mobility.cli.objective import Objective
from mobility.config.defaults import CONF, Config
from mobility.config.recording import dump_yaml
from mobility.errors import ConfigError, MobilityError
from mobility.runs import names
from mobility.runs.sweep import SEARCH_RESULTS, Sweep, best_config_name

if TYPE_CHECKING:
    from mobility.cli.hydra.sweeper import Search

log = logging.getLogger(__name__)
_DIGITS = 6  # Proposed values are rounded to this many digits, so that what is printed is exactly what ran.
_JOB = "mobility.job"  # The attribute of a trial that names its sweep and job.
_OBJECTIVE = "mobility.objective"  # The attribute of a study that says what its values are.


def search(settings: Search, overrides: Mapping[str, Override]) -> None:
    """Run the trials in batches of `n_jobs`, through Optuna's ask-and-tell interface, and save the best settings."""
    assert settings.config and settings.launcher and settings.hydra_context
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    sweep = Sweep.open(Path(settings.config.hydra.sweep.dir))
    space = _space(overrides)
    fixed = [str(o.input_line) for o in overrides.values() if not o.is_sweep_override()]
    settings.validate_batch_is_legal([[*fixed, *example] for example in _covering_jobs(space)])
    directions = [StudyDirection[direction.upper()] for direction in sweep.directions]
    study = optuna.create_study(sampler=settings.sampler, directions=directions)
    store = _stored_study(settings.storage, settings.study_name or sweep.id, sweep.directions)
    store.set_user_attr(_OBJECTIVE, str(Objective(sweep.aims)))
    stored = store.trials
    # The sampler learns from the complete trials that the store had before this sweep's first.
    earlier = itertools.takewhile(lambda old: not old.user_attrs.get(_JOB, "").startswith(sweep.id), stored)
    study.add_trials(trial for trial in earlier if trial.state == TrialState.COMPLETE)
    proposed: list[list[str]] = []
    while (done := len(proposed)) < settings.n_trials:
        # The first goes alone, so that an unknown metric is refused after one job.
        size = min(settings.n_jobs, settings.n_trials - done) if done else 1
        trials = [study.ask(space) for _ in range(size)]
        for trial in trials:
            proposed.append([f"{key}={_override_value(trial.params[key], space[key])}" for key in space])
        jobs = settings.launcher.launch([[*fixed, *varied] for varied in proposed[done:]], done)
        failed = 0
        for number, trial, job in zip(itertools.count(done), trials, jobs):
            values = job.return_value if isinstance(job.return_value, list) else [job.return_value]
            trial.set_user_attr(_JOB, f"{sweep.id}/{number}")
            if all(map(math.isfinite, values)):
                _add_once(store, study.tell(trial, values), stored)
            else:
                _add_once(store, study.tell(trial, state=TrialState.FAIL), stored)
                failed += 1
        if failed / size > settings.max_failure_rate:
            problem = "more trials failed than that allows."
            raise ConfigError("hydra.sweeper.max_failure_rate", settings.max_failure_rate, problem)
    best = _pareto_front(study.trials[-len(proposed) :], directions)
    loader = settings.hydra_context.config_loader
    for number in best:
        text = _best_config(loader, settings.config, [*fixed, *proposed[number]])
        sweep.files.write_text(best_config_name(number, len(best)), text)
    sweep.files.write_text(SEARCH_RESULTS, _results_yaml(best, proposed))
    replace(sweep, best=list(best)).save()


def require_same_study(
    sweeper: DictConfig,
    folder: Path,
    overrides: Mapping[str, Override],
    objective: Objective,
    directions: Sequence[str],
) -> None:
    """Refuse a stored study that has other directions, another search space or another objective."""
    resumed = Sweep.open(folder) if (folder / names.SWEEP).exists() else None
    if not (name := sweeper.study_name or (resumed and resumed.id)):
        return
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    space, study = _space(overrides), _stored_study(sweeper.storage, name, directions)

    def require(what: str, stored: object, wanted: object) -> None:
        if stored != wanted:
            problem = f"that study has {what} {stored}, and this search has {wanted}. Choose a new name."
            raise ConfigError("hydra.sweeper.study_name", name, problem)

    require("the directions", [way.name.lower() for way in study.directions], list(directions))
    trials = [trial for trial in study.trials if trial.distributions]
    # The last trial speaks for the study, so that one whose space an earlier release let change can be resumed.
    for key in (trials[-1].distributions | space) if trials else ():
        require(
            f"for {decode_keys(key)}", trials[-1].distributions.get(key, "no range"), space.get(key, "none")
        )
    if not any(trial.state == TrialState.COMPLETE for trial in trials):
        return
    if recorded := study.user_attrs.get(_OBJECTIVE):
        require("the objective", recorded, str(objective))
    elif resumed and trials[-1].user_attrs.get(_JOB, "").startswith(resumed.id):
        require("the objective", str(Objective(resumed.aims)), str(objective))
    else:
        log.warning(
            "The study %s does not record its objective, and is taken to have %s. If it has another, change "
            "hydra.sweeper.study_name.",
            name,
            objective,
        )


def _space(overrides: Mapping[str, Override]) -> dict[str, BaseDistribution]:
    return {o.get_key_element(): _distribution(o) for o in overrides.values() if o.is_sweep_override()}


def _distribution(override: Override) -> BaseDistribution:
    """The Optuna distribution for an override that is an interval, a range or a list of choices.

    A range leaves out its stop, as in a sweep. Hydra's Optuna plugin includes it, but then our stored searches
    would propose other trials when they are resumed.
    """
    sweep = override.value()
    try:
        if isinstance(sweep, IntervalSweep):
            assert sweep.start is not None and sweep.end is not None
            if isinstance(sweep.start, int) and isinstance(sweep.end, int):
                return IntDistribution(sweep.start, sweep.end, log="log" in sweep.tags)
            return FloatDistribution(sweep.start, sweep.end, log="log" in sweep.tags)
        choices = list(override.sweep_string_iterator())
        if isinstance(sweep, RangeSweep) and len(choices) > 1 and sweep.step:
            low, high = min(map(float, choices)), max(map(float, choices))
            if isinstance(sweep.start, int) and isinstance(sweep.step, int):
                return IntDistribution(int(low), int(high), step=abs(sweep.step))
            return FloatDistribution(low, high, step=abs(sweep.step))
        return CategoricalDistribution(choices)
    except ValueError as error:
        key, _, value = str(override.input_line).partition("=")
        raise ConfigError(key, value, f"Optuna cannot search that ({error})") from error


def _covering_jobs(space: Mapping[str, BaseDistribution]) -> list[list[str]]:
    """The overrides of a few jobs that between them use every choice, to be validated before the search."""
    options = {
        key: kind.choices if isinstance(kind, CategoricalDistribution) else (0,)
        for key, kind in space.items()
    }
    longest = max(map(len, options.values()))
    return [[f"{key}={values[n % len(values)]}" for key, values in options.items()] for n in range(longest)]


def _override_value(value: float | str, kind: BaseDistribution) -> str:
    """A proposed value as text. A float is rounded to `_DIGITS` digits, and kept within its bounds."""
    if isinstance(kind, FloatDistribution):
        return repr(min(max(float(f"{value:.{_DIGITS}g}"), kind.low), kind.high))
    return str(value)


def _pareto_front(trials: Sequence[FrozenTrial], directions: list[StudyDirection]) -> dict[int, list[float]]:
    """The objective values of the non-dominated trials, by job number. Of equal trials only the first is kept."""
    own = optuna.create_study(directions=directions)
    own.add_trials(trials)
    first = {tuple(trial.values): trial.number for trial in reversed(own.best_trials)}
    if not first:
        raise MobilityError("No trial gave a finite objective, so there are no best settings.")
    return {number: list(values) for values, number in sorted(first.items(), key=lambda item: item[1])}


def _results_yaml(best: Mapping[int, list[float]], proposed: Sequence[Sequence[str]]) -> str:
    """The text of optimization_results.yaml, in the layout of Hydra's Optuna plugin."""
    solutions = []
    for number, values in best.items():
        params = {decode_keys(o.get_key_element()): o.value() for o in map(parse, proposed[number]) if o}
        solutions.append({"params": params, "values": values})
    if len(values := best[min(best)]) > 1:
        return dump_yaml({"name": "optuna", "solutions": solutions})
    return dump_yaml({"name": "optuna", "best_params": solutions[0]["params"], "best_value": values[0]})


def _stored_study(storage: str | None, name: str, directions: Sequence[str]) -> optuna.Study:
    """The study in `hydra.sweeper.storage`, or without that an empty one in memory."""
    ways = [StudyDirection[direction.upper()] for direction in directions]
    try:
        url = reveal(storage) if storage else None
        return optuna.create_study(storage=url, study_name=name, directions=ways, load_if_exists=True)
    except Exception as error:  # Each database has its own.
        problem = f"Optuna cannot open it ({str(error)[:200]}). Give an address such as sqlite:///optuna.db."
        raise ConfigError("hydra.sweeper.storage", storage, problem) from error


def _add_once(store: optuna.Study, trial: FrozenTrial, stored: Sequence[FrozenTrial]) -> None:
    """Save a trial unless an earlier attempt has `stored` it, so that it is there once however often we resume."""
    same = (trial.user_attrs, trial.params, trial.values)
    if not any((old.user_attrs, old.params, old.values) == same for old in stored):
        store.add_trial(trial)


def _best_config(loader: ConfigLoader, sweep_config: DictConfig, overrides: Sequence[str]) -> str:
    """The text of an experiment file that reproduces the job which these overrides make in the sweep.

    It holds the job's choice of each group, and the keys that differ from those.
    """

    def composed(choices: Mapping[str, str | None]) -> Config:
        chosen = [f"{group}={option}" if option else f"~{group}" for group, option in choices.items()]
        return plain(loader.load_configuration("config", chosen, RunMode.RUN), resolve=False)

    job = plain(loader.load_sweep_config(sweep_config, list(overrides)), resolve=False)
    chosen, usual = (config.pop("hydra")["runtime"]["choices"] for config in (job, composed({})))
    groups = [group for group in usual if not group.startswith("hydra")]
    # An option of the user's own would not be found again, so its group is written out in full.
    choices = {
        group: option if (CONF / group / f"{option}.yaml").is_file() else None
        for group in groups
        if (option := chosen.get(group)) != usual[group]
    }
    base = composed(choices)
    # So is a group from which a key was deleted, since a config file cannot delete one.
    if cut := [group for group in groups if _lacks_keys(_node(job, group), _node(base, group))]:
        base = composed(choices := choices | dict.fromkeys(cut))
    defaults = [{f"override /{group}": option} for group, option in choices.items()]
    return "# @package _global_\n" + OmegaConf.to_yaml({"defaults": defaults, **_changes(job, base)})


def _node(config: object, group: str) -> object:
    """The part of a config that belongs to a group such as `modules/A`, or {}."""
    for name in group.split("/"):
        config = config.get(name, {}) if isinstance(config, dict) else {}
    return config


def _lacks_keys(node: object, base: object) -> bool:
    """Whether `base` has a key, at any depth, that `node` lacks."""
    if not (isinstance(node, dict) and isinstance(base, dict)):
        return False
    return any(key not in node or _lacks_keys(node[key], value) for key, value in base.items())


def _changes(node: Config, base: Config) -> Config:
    """The nested keys of `node` that are not in `base`, or have another value there."""
    changed = {key: value for key, value in node.items() if key not in base or value != base[key]}
    for key, value in changed.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            changed[key] = _changes(value, base[key])
    return changed
