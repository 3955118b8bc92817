"""The periods of the day into which an exported table is summed."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import yaml

from mobility.compute.arrays import Floats
from mobility.config.clock import DAY, format_time
from mobility.errors import ConfigError
from mobility.files.text import AsTypedLoader
from mobility.runs.run import Run
from mobility.trips.times.periods import Hours, period_hours

WHOLE_DAY = "day"


@dataclass(frozen=True)
class ExportPeriods:
    """Each period's start and end in seconds of the day. `column` heads them in a list, or is None for a whole day."""

    hours: Mapping[str, Hours]
    column: str | None

    def shares_of_steps(self, run: Run) -> Floats:
        """How much of each step of the day (column) lies in each period (row)."""
        start, end = np.array(list(self.hours.values())).T[:, :, None]
        end = np.where(end > start, end, end + DAY)
        first, length = run.time.slot_seconds, run.time.step_seconds
        days = (
            np.minimum(end, first + day + length) - np.maximum(start, first + day) for day in (-DAY, 0, DAY)
        )
        return np.asarray(sum(np.maximum(seconds, 0) for seconds in days) / length)


def chosen_periods(run: Run, periods: object) -> ExportPeriods:
    """The periods named by day, hours, steps, usual, or a mapping to hours. None gives the run's own, or the day."""
    periods = _own_periods(run) if periods is None else periods
    word = periods.strip().lower() if isinstance(periods, str) else None
    if word == WHOLE_DAY:
        return ExportPeriods({WHOLE_DAY: (0, DAY)}, None)
    if word in ("hours", "steps"):
        length = 3600 if word == "hours" else run.time.step_seconds
        starts = range(0 if word == "hours" else run.time.offset_seconds, DAY, length)
        return ExportPeriods({format_time(start): (start, start + length) for start in starts}, "time")
    if isinstance(periods, str):
        periods = None if word == "usual" else _parse(periods)
    return ExportPeriods(period_hours(periods, "periods"), "period")


def _own_periods(run: Run) -> object:
    """The periods of the run's input data, or else the whole day."""
    if run.has("periods"):
        return {name: [start, end] for name, start, end in run.table("periods").to_numpy()}
    data = run.config["dynamics"].get("data") or {}
    return data.get("periods") or WHOLE_DAY


def _parse(text: str) -> object:
    """Read text such as "am:07:00-10:00" as a YAML mapping, adding the braces and the spaces that it lacks."""
    braced = text if text.lstrip().startswith("{") else f"{{{text}}}"
    spaced = re.sub(r"(\[[^\]]*\])|([{,][^{}\[\],:]+):", lambda found: found[1] or f"{found[2]}: ", braced)
    with suppress(yaml.YAMLError):
        periods = yaml.load(spaced, Loader=AsTypedLoader)
        if isinstance(periods, dict) and None not in periods.values():
            return periods
    example = "{am: 07:00-10:00, pm: 16:00-19:00}"
    raise ConfigError(
        "periods", text, f"give day, hours, steps, usual, or names and hours such as '{example}'."
    )
