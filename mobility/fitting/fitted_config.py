"""The config files that rerun a fitted model without the data."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import yaml

from mobility.config.clock import format_time
from mobility.config.defaults import CONF
from mobility.config.recording import describe
from mobility.dynamics.model import Gravity, Scenario
from mobility.dynamics.modules import Schedules
from mobility.dynamics.schedule import Schedule, ScheduleLibrary, built_in_schedules
from mobility.fitting.fitted_cells import NAME, FittedCells
from mobility.fitting.parameters import heights, named_slots
from mobility.space.cells import Cells
from mobility.space.grid import Grid
from mobility.trips.region import DataRegion, PointsRegion

_HEADER = """\
# @package _global_
# A fitted model, which needs no trips. Add overrides, or -m for a sweep, to:
#   mobility --config-dir <this run's folder> +experiment=fitted
"""


def fitted_config(
    scenario: Scenario,
    cells: Cells,
    *,
    gravity: Gravity,
    schedules: Mapping[str, Schedules],
    per_cell: FittedCells,
    movers: int,
) -> dict[str, str]:
    """The text of each file, by its name in the run folder."""
    region, grid = scenario.region, cells.shapes if isinstance(cells.shapes, Grid) else scenario.grid
    if isinstance(region, DataRegion):
        lines = "".join(f"{lat:.7f} {lng:.7f}\n" for lat, lng in zip(cells.lat, cells.lng, strict=True))
        center = None if region.center is None else (cells.lat[cells.center], cells.lng[cells.center])
        region = PointsRegion(coordinates=lines, name=region.name, center=center, core=region.core)
    modules, library = _modules(scenario, schedules)
    # These are options of their groups, so that a choice on the command line, such as overlay=grid, wins.
    options = {"region": region, "grid": grid, "overlay": scenario.overlay}
    # Without the usual modules, none of their keys is left over beside a class that does not take it.
    usual = [f"modules/{name}" for name in modules if (CONF / "modules" / name).is_dir()]
    experiment = {
        "defaults": [
            {f"override /{group}": NAME if group in options else None} for group in (*options, *usual)
        ],
        "gravity": _settings(gravity),
        "schedules": library,
        "time": _settings(scenario.time),
        "sampler": {"K": movers},
        "modules": {**modules, NAME: _settings(per_cell)},
    }
    files = {f"{group}/{NAME}.yaml": _yaml(_settings(option)) for group, option in options.items()}
    return {f"experiment/{NAME}.yaml": _HEADER + _yaml(experiment), **files}


def _yaml(content: object) -> str:
    return yaml.dump(content, Dumper=_Dumper, sort_keys=False, allow_unicode=True)


def _modules(scenario: Scenario, schedules: Mapping[str, Schedules]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The modules' settings, and the named schedules that differ from the built-in ones.

    A schedule keeps its name if all who use it still agree on it, so that `schedules.<name>` has its effect.
    """
    built_in, usual = built_in_schedules(), ScheduleLibrary()
    library: dict[str, Any] = {}
    modules = {name: _settings(module) for name, module in scenario.modules.items()}
    uses = [
        (settings, key, schedules[name][key]) for name, settings in modules.items() for key in schedules[name]
    ]
    names = [settings[key] for settings, key, _ in uses]
    for (settings, key, schedule), name in zip(uses, names, strict=True):
        spec = _schedule_spec(schedule)
        agreed = all(use[2] == schedule for use, other in zip(uses, names, strict=True) if other == name)
        known = isinstance(name, str) and name in built_in
        if known and schedule == usual.resolve(key, name):
            continue
        if known and agreed and ("peak" in spec or "peak" not in built_in[name]):
            library[name] = spec
        else:
            settings[key] = spec
    return modules, library


def _schedule_spec(schedule: Schedule) -> dict[str, Any]:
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


_settings = partial(describe, absolute_paths=True)


class _Dumper(yaml.SafeDumper):
    """Tables as blocks, plain lists on one line, and quotes around text that starts like a number."""

    def represent_data(self, data: Any) -> yaml.Node:
        if isinstance(data, str):
            style = "|" if "\n" in data else '"' if data[:1].isdigit() else None
            return self.represent_scalar("tag:yaml.org,2002:str", data, style)
        if isinstance(data, list) and not any(isinstance(item, list | dict) for item in data):
            return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=True)
        return super().represent_data(data)

    def ignore_aliases(self, data: Any) -> bool:
        return True
