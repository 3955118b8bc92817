"""The config files that rerun a fitted model without the data."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from mobility.config.defaults import CONF
from mobility.config.recording import IN_MEMORY, Config, describe, dump_yaml, flatten
from mobility.dynamics.effects import Schedules
from mobility.dynamics.model import Scenario
from mobility.dynamics.modules import NodeMass
from mobility.dynamics.schedule import Schedule, ScheduleLibrary, built_in_schedules
from mobility.errors import listing
from mobility.files.sources import is_in_memory
from mobility.fitting.calibrated.fitted_cells import NAME, FittedCells, read_table_text, table_text
from mobility.fitting.calibrated.fitted_people import Fitted
from mobility.fitting.calibrated.parameters import heights, named_slots
from mobility.network.network import Network
from mobility.notes import Notes
from mobility.timeline import format_time
from mobility.trips.region import without_data

_HEADER = """\
# @package _global_
# A fitted model, which needs no trips. Add overrides, or -m for a sweep, to:
#   mobility --config-dir <this run's folder> +experiment=fitted
"""
_settings = partial(describe, absolute_paths=True)


def fitted_config(
    scenario: Scenario,
    network: Network,
    schedules: Mapping[str, Schedules],
    per_cell: FittedCells,
    dynamics: Fitted,
    movers: int | None,
    notes: Notes,
) -> dict[str, str]:
    """The text of each config file, by its name in the run folder. `scenario` holds the fitted gravity."""
    region, grid = without_data(scenario.region, scenario.grid, network.cells)
    scenario, per_cell = _with_weights_inline(scenario, network, per_cell)
    modules, library = _modules(scenario, schedules)
    # These are options of their groups, so that a choice on the command line, such as overlay=grid, wins.
    options = {"region": region, "grid": grid, "overlay": scenario.overlay, "dynamics": dynamics}
    # The default modules are deselected, so that none of their keys is merged into a class that lacks it.
    groups = [f"modules/{name}" for name in modules if (CONF / "modules" / name).is_dir()]
    choices = dict.fromkeys(options, NAME) | dict.fromkeys(groups)
    experiment: Config = {
        "defaults": [{f"override /{group}": choice} for group, choice in choices.items()],
        "gravity": _settings(scenario.gravity),
        "schedules": library,
        "time": _settings(scenario.time),
        "sampler": {"K": movers},
        "modules": {**modules, NAME: _settings(per_cell)},
    }
    files = {f"{group}/{NAME}.yaml": _settings(option) for group, option in options.items()}
    recorded = [*flatten(experiment), *flatten(files)]
    if lost := [key.removesuffix(f".{IN_MEMORY}") for key, _ in recorded if key.endswith(IN_MEMORY)]:
        notes.warn(
            f"The fitted config cannot hold {listing(lost)}, given in memory. Name a file when you rerun it."
        )
    texts = {name: dump_yaml(content) for name, content in files.items()}
    return {f"experiment/{NAME}.yaml": _HEADER + dump_yaml(experiment), **texts}


def _with_weights_inline(
    scenario: Scenario, network: Network, per_cell: FittedCells
) -> tuple[Scenario, FittedCells]:
    """Fold module B's weights into the fitted masses if they are in memory, or may need the data's places."""
    modules, cells = dict(scenario.modules), network.cells
    for name, module in scenario.modules.items():
        if not isinstance(module, NodeMass) or module.weights is None:
            continue
        if is_in_memory(module.weights) or cells.places is not None:
            modules[name] = replace(module, weights=None, column=None, crs=None)
            for effect in module.effects(network, scenario.schedules[name]) if module.enabled else ():
                if effect.weights is not None:
                    masses = read_table_text("masses", per_cell.masses, cells) if per_cell.masses else 1
                    per_cell = replace(per_cell, masses=table_text(cells, masses * effect.weights[None]))
    return replace(scenario, modules=modules), per_cell


def _modules(scenario: Scenario, schedules: Mapping[str, Schedules]) -> tuple[Config, Config]:
    """The modules' settings, and the named schedules that differ from the built-in ones.

    A schedule keeps its name if all its users have the same fitted heights, so that `schedules.<name>` still works.
    """
    built_in, default = built_in_schedules(), ScheduleLibrary()
    library: Config = {}
    modules = {name: _settings(module) for name, module in scenario.modules.items()}
    uses = [(modules[name], key, schedule) for name in modules for key, schedule in schedules[name].items()]
    names = [settings[key] for settings, key, _ in uses]
    for (settings, key, schedule), name in zip(uses, names, strict=True):
        spec = _schedule_spec(schedule)
        agreed = all(use[2] == schedule for use, other in zip(uses, names, strict=True) if other == name)
        known = isinstance(name, str) and name in built_in
        if known and schedule == default.resolve(key, name):
            continue
        if known and agreed and ("peak" in spec or "peak" not in built_in[name]):
            library[name] = spec
        else:
            settings[key] = spec
    return modules, library


def _schedule_spec(schedule: Schedule) -> Config:
    """A schedule as a config writes it: its base, any peak, and its ramps."""
    values, slots = heights(schedule), named_slots(schedule)
    words = {slot: word for word in ("base", "peak") for slot in slots.get(word, ())}
    ramps = [
        [format_time(ramp.start), format_time(ramp.end), words.get(slot, ramp.to)]
        for slot, ramp in enumerate(schedule.ramps, 1)
    ]
    peak = values[slots["peak"][0]] if "peak" in slots else None
    if peak is None:
        return {"base": schedule.base, "ramps": [[start, end, "base"] for start, end, _ in ramps]}
    return {"base": schedule.base, "peak": peak, "ramps": ramps}
