"""Mapping the data's slots, which are seconds of the day or periods, to a run's steps."""

from dataclasses import dataclass, replace

import numpy as np

from mobility.compute.arrays import Floats, Ints
from mobility.compute.limits import require_memory
from mobility.errors import ConfigError, listing
from mobility.notes import Notes
from mobility.timeline import DAY, Time, format_time
from mobility.trips.entries import Entries
from mobility.trips.times.profiles import resolve_profile
from mobility.trips.trips import Trips

_BYTES_PER_ENTRY = 80


@dataclass(frozen=True, eq=False)
class StepMapping:
    """`slots` maps each of the data's slots to a step, or to a row of `shares` (rows, T) that splits it among steps.

    `timing_assumed` says that the shares come from a profile. `timing` (T, T) is that of `Commuters`.
    """

    slots: Ints
    shares: Floats | None = None
    timing_assumed: bool = False
    timing: Floats | None = None

    def spread(self, entries: Entries, days: int) -> Entries:
        """Split one day's summed entries among steps by `shares`. Memory is checked for `days` such days."""
        if self.shares is None or not len(entries):
            return entries
        bounds = np.searchsorted(entries.slot, np.arange(len(self.shares) + 1))
        reached = (self.shares > 0) & (np.diff(bounds) > 0)[:, None]
        size = int(np.diff(bounds) @ reached.sum(axis=1))
        require_memory(
            size * days * _BYTES_PER_ENTRY,
            f"Spreading {len(entries):,} counts over {self.shares.shape[1]} steps",
            "Use a longer time.step_minutes, or larger cells.",
        )
        steps = []
        for step in np.flatnonzero(reached.any(axis=0)):
            slots = np.flatnonzero(reached[:, step])
            parts = [entries.take(slice(*bounds[slot : slot + 2]), self.shares[slot, step]) for slot in slots]
            joined = Entries.joined(parts)
            joined = replace(joined, slot=np.full(len(joined), step, np.min_scalar_type(step)))
            steps.append(joined.summed() if len(parts) > 1 else joined)
        return Entries.joined(steps)


def map_to_steps(trips: Trips, time: Time, notes: Notes) -> StepMapping:
    """Map slots to steps by the clock, or else by `data.profile`. Commuters have two slots: out and back."""
    data = trips.settings
    if trips.has_clock or (time.step_seconds == DAY and trips.kind != "commuting" and not trips.periods):
        return _by_clock(trips, time, notes)
    profile = resolve_profile("data.profile", data.profile, commuting=trips.kind == "commuting")
    by = f"by the {profile.name} profile (data.profile)"
    if trips.kind == "commuting":
        notes.warn(f"The table has no clock, so the timing is assumed: commuters go out and come back {by}.")
        timing = profile.timing(time)
        out_and_back = np.array([timing.sum(axis=1), timing.sum(axis=0)])
        return StepMapping(np.zeros(1, np.uint8), out_and_back, True, timing)
    periods = trips.periods or {"day": (0, DAY)}
    shares = np.array([profile.shares(time, hours) for hours in periods.values()])
    if trips.periods and (shares.max(axis=1) == 1).all():  # Each lies within one step, so nothing is assumed.
        return StepMapping(shares.argmax(axis=1))
    named = [f"{name} ({format_time(start)}–{format_time(end)})" for name, (start, end) in periods.items()]
    span = f"within the periods {listing(named, most=8)}" if trips.periods else "over the day"
    usual = " data.periods sets their hours." if trips.periods and not data.periods else ""
    notes.warn(f"The table has no clock, so the timing is assumed: trips are spread {span} {by}.{usual}")
    return StepMapping(np.arange(len(periods)) if trips.periods else np.zeros(DAY, np.uint8), shares, True)


def stays_are_counted(trips: Trips, time: Time, notes: Notes) -> bool:
    """Whether the rows within a cell are everyone who stayed there, and not merely short trips."""
    data = trips.settings
    if not trips.has_clock and (time.step_seconds < DAY or trips.periods):
        if data.stays == "counted":
            raise ConfigError(
                "data.stays", data.stays, "a table with no clock cannot count who stayed. Use auto."
            )
        return False
    if trips.released:
        return False
    by_data = data.stays == "auto" and (trips.kind == "tracks" or trips.seem_to_count_stays)
    counted = by_data or data.stays == "counted"
    if counted and time.step_seconds != trips.step_seconds:
        minutes = f"{trips.step_seconds / 60:g}"
        is_longer = time.step_seconds > trips.step_seconds
        harm = "longer steps would count people twice" if is_longer else "steps cannot be finer than that"
        problem = f"the data counts everyone, stays included, once in {minutes} minutes, so {harm}."
        remedy = f"Use {minutes}, or set data.stays=reconstructed to read only its trips."
        raise ConfigError("time.step_minutes", time.step_minutes, f"{problem} {remedy}")
    notes.inform(
        "Rows within a cell are read as everyone who stayed (if not, set data.stays=reconstructed)."
        if counted
        else "The rows are read as trips only. If they also count who stayed put, set data.stays=counted."
    )
    return counted


def _by_clock(trips: Trips, time: Time, notes: Notes) -> StepMapping:
    """Map each second of the day to its step. A bin of several steps is split evenly among them."""
    steps = (np.arange(DAY) - time.offset_seconds) % DAY // time.step_seconds
    steps = steps.astype(np.min_scalar_type(time.steps_per_day))
    if not time.step_seconds % trips.step_seconds:
        return StepMapping(steps)
    minutes, (parts, rest) = f"{trips.step_seconds / 60:g}", divmod(trips.step_seconds, time.step_seconds)
    # Bins of several hours may only seem so, because the data has few times of day.
    if rest or (trips.step_seconds > 3600 and trips.settings.step_minutes is None):
        relation = "finer than" if time.step_seconds < trips.step_seconds else "not a multiple of"
        problem = f"{relation} the data's {minutes}-minute bins."
        remedy = f"Use {minutes} or a multiple, or give the true length of the bins as data.step_minutes."
        raise ConfigError("time.step_minutes", time.step_minutes, f"{problem} {remedy}")
    notes.inform(
        f"The data's bins are {minutes} minutes long, so each is shared evenly among {parts} steps. "
        f"time.step_minutes={minutes} keeps them whole."
    )
    later = (np.arange(time.steps_per_day) - np.arange(time.steps_per_day)[:, None]) % time.steps_per_day
    return StepMapping(steps, (later < parts) / parts)
