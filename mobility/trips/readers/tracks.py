"""Resampling tracks, which are rows of person, time and position, into one move for each person and step."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyproj
import shapely

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.compute.limits import require_memory
from mobility.errors import InputError, listing
from mobility.files.tables.distinct import as_text, distinct
from mobility.files.tables.options import TableOptions
from mobility.files.tables.table import Table
from mobility.files.tables.typed import FrameTable
from mobility.files.vocabulary import AXES, HOUSEHOLD, WITHIN_A_NAME, bare
from mobility.notes import Notes
from mobility.timeline import DAY, Time
from mobility.trips.columns.names import Header
from mobility.trips.readers.jumps import find_jumps
from mobility.trips.settings import TripSettings
from mobility.trips.times.clock import TimeParser, TimeParts

# For each role, patterns of the bare name, the likeliest first.
_USUAL = {
    "person": (
        "uid|(?:user|person|pep|individual|device|subscriber|agent|mover)(?:id|no|number)?",
        "(?:vehicle|taxi|bike|object|tracker)(?:id|no|number)?|mmsi",
        "tid|(?:traj|trajectory|track)(?:id|no|number)?",
        "id",
    ),
    "household": (HOUSEHOLD,),
    "time": ("trackedat|recordedat|(?:datetime|timestamp)(?:utc|local|ms)?", "time|t|ts"),
    "date": ("date",),
    **{axis: (*names, WITHIN_A_NAME[axis]) for axis, names in AXES.items()},
    "geometry": ("geometry|geom|thegeom|wkt|point|position",),
}
FIXES = "fixes"  # The column of `TrackSteps` that counts the fixes in each step.
_LEAST_GAP_MINUTES = 90
_BYTES_PER_ROW = 150


class _Fixes(NamedTuple):
    """Position fixes. Times are seconds since 1970: `local` on the local clock, and `instant` in UTC if known."""

    person: Ints
    instant: Floats
    local: Floats
    lat: Floats
    lng: Floats

    def take(self, rows: Ints) -> "_Fixes":
        return _Fixes._make(column[rows] for column in self)


class TrackSteps(FrameTable):
    """A row for each person and step. `dropped` counts the lost fixes by reason.

    `roles` names the columns of the tracks that were read, and `unused` the others.
    """

    def __init__(
        self, name: str, steps: pd.DataFrame, roles: dict[str, str], unused: list[str], dropped: Counter[str]
    ) -> None:
        super().__init__(name, steps, TableOptions())
        self.roles, self.unused, self.dropped = roles, unused, dropped


def track_columns(table: Table, chosen: Mapping[str, str | None]) -> dict[str, str] | None:
    """The columns of a table of tracks, by role; None if it lacks one, or has the two ends of a trip."""
    header = Header(table.name, table.columns, chosen)
    if header.end_pairs() or any(map(header.find, ("origin_lat", "destination_lat"))):
        return None
    roles = _roles(header)
    return None if _missing(roles) else roles


def track_steps(tables: Sequence[Table], data: TripSettings, notes: Notes) -> TrackSteps:
    """Read all tracks, and resample them at the steps' boundaries by last observation carried forward.

    A move therefore falls in the step in which the person is first seen elsewhere. A track breaks wherever two
    fixes are more than `data.max_gap_minutes` apart, and nothing is counted across the gap.
    """
    step_seconds = round(60 * (data.step_minutes or (data.time or Time()).step_minutes))
    gap = 60 * (data.max_gap_minutes or 0) or max(60 * _LEAST_GAP_MINUTES, 1.5 * step_seconds)
    name = listing(table.name for table in tables)
    roles = [_required_roles(table, data.columns) for table in tables]

    def all_dates() -> Iterator[pd.Series]:
        for table, found in zip(tables, roles, strict=True):
            for role in found.keys() & {"date", "time"}:
                yield from table.column(found[role])

    dropped: Counter[str] = Counter()
    clock = TimeParser(name, all_dates, notes, order=data.date_order, zone=data.zone, unit=data.time_unit)
    fixes = _read_fixes(tables, roles, clock, dropped)
    total = len(fixes.person) + dropped.total()
    fixes = fixes.take(np.lexsort((fixes.lng, fixes.lat, fixes.instant, fixes.person)))
    repeated = (np.diff(fixes.person, prepend=-1) == 0) & (np.diff(fixes.instant, prepend=np.nan) == 0)
    dropped["repeats a person and time"] += int(repeated.sum())
    fixes = fixes.take(np.flatnonzero(~repeated))

    starts = (np.diff(fixes.person, prepend=-1) != 0) | (np.diff(fixes.instant, prepend=np.nan) > gap)
    track = np.cumsum(starts)
    bad, breaks = find_jumps(track, fixes.instant, fixes.lat, fixes.lng)
    dropped["an impossible jump"] += int(bad.sum())
    # A bad fix leaves no gap, since the person was tracked at that time.
    fixes, starts = fixes.take(np.flatnonzero(~bad)), (np.diff(track[~bad], prepend=0) != 0) | breaks[~bad]
    if breaks.any():
        notes.warn(f"{name}: tracks are broken at {breaks.sum():,} move(s) that are faster than a flight.")
    alone = starts & np.append(starts[1:], True)
    dropped["alone between gaps"] += int(alone.sum())
    dropped = +dropped
    lost = "; ".join(f"{count:,} {outcome}" for outcome, count in dropped.items())
    if alone.all():
        raise InputError(
            f"{name} has no two usable fixes of one person within {gap / 60:g} minutes (dropped: {lost or 'none'}). "
            "Check data.columns.person, time, lat and lng, or raise data.max_gap_minutes."
        )
    steps = _steps(fixes.take(np.flatnonzero(~alone)), starts[~alone], step_seconds)
    unused = [
        one
        for table, found in zip(tables, roles, strict=True)
        for one in table.columns
        if one not in found.values()
    ]
    result = TrackSteps(name, steps, roles[0], unused, dropped)
    people = len(np.unique(fixes.person))
    result.remarks.append(
        f"Tracks: {total:,} fixes of "
        f"{people:,} people give {len(steps):,} steps. Nothing is counted across the {starts.sum() - people:,} gaps "
        f"of over {gap / 60:g} minutes (data.max_gap_minutes)."
    )
    return result


def _roles(header: Header) -> dict[str, str]:
    """The columns of tracks, by role. Unlike `Header.find`, it takes the first of several that match."""
    chosen, roles = header.chosen, {}
    free = [name for name in header.names if name not in chosen.values()]
    for role, patterns in _USUAL.items():
        usual = (name for pattern in patterns for name in free if re.fullmatch(pattern, bare(name)))
        roles[role] = (header.find(role) or "") if role in chosen else next(usual, "")
    if not roles["time"]:
        roles["time"], roles["date"] = roles["date"], ""
    # Columns named x and y may be in metres, where a geometry says what it is in.
    in_degrees = roles["lat"] and roles["lng"] and (bare(roles["lat"]) != "y" or chosen.get("lat"))
    by_geometry = roles["geometry"] and (chosen.get("geometry") or not in_degrees)
    unused = ("lat", "lng") if by_geometry else ("geometry",)
    return {role: name for role, name in roles.items() if name and role not in unused}


def _missing(roles: Mapping[str, str]) -> list[str]:
    needed = ("person", "time") if "geometry" in roles else ("person", "time", "lat", "lng")
    return [role for role in needed if role not in roles]


def _required_roles(table: Table, chosen: Mapping[str, str | None]) -> dict[str, str]:
    header = Header(table.name, table.columns, chosen)
    roles = _roles(header)
    if missing := _missing(roles):
        raise header.missing("a person, a time and a position", missing)
    if "household" not in {*roles, *chosen} and (name := _household_column(table, roles)):
        roles["household"] = name
    return roles


def _household_column(table: Table, roles: Mapping[str, str]) -> str | None:
    """The column that tells people of one number apart, if without it they are often a kilometre from themselves."""
    if "geometry" in roles:
        return None
    head, moment = table.head, [roles[role] for role in ("person", "date", "time") if role in roles]
    fixes = head.assign(**{roles[axis]: table.numbers(head[roles[axis]]).round(2) for axis in AXES})
    fixes = fixes.drop_duplicates([*moment, roles["lat"], roles["lng"]])
    if fixes.duplicated(moment).mean() < 0.1:
        return None
    # An accuracy or a speed would tell fixes apart too, but would not stay the same for several of them.
    others = [
        name
        for name in head.columns
        if name not in roles.values() and 3 * fixes[name].nunique() <= len(fixes)
    ]
    found = [name for name in others if fixes.duplicated([*moment, name]).mean() < 0.01]
    return min(found, key=lambda name: fixes[name].nunique(), default=None)


def _read_fixes(
    tables: Sequence[Table], roles: Sequence[Mapping[str, str]], clock: TimeParser, dropped: Counter[str]
) -> _Fixes:
    """The usable fixes of all tables. The others are counted in `dropped`, by reason."""
    people: dict[str, int] = {"": -1}
    kept: list[_Fixes] = []
    for table, found in zip(tables, roles, strict=True):
        for piece in table.pieces(list(found.values())):
            ids = piece[found["person"]]
            if "household" in found:
                ids = (as_text(piece[found["household"]]) + "/" + (own := as_text(ids))).where(own != "", "")
            codes, names = distinct(ids)
            numbers = [people.setdefault(name, len(people)) for name in names.tolist()]
            person = np.array(numbers, np.int64)[codes]
            parts = _fix_times(piece, found, clock)
            local = clock.local(parts)
            instant = np.where(np.isnan(parts.offset), local, parts.day * DAY + parts.second - parts.offset)
            if "geometry" in found:
                lat, lng = _point_degrees(table, piece[found["geometry"]])
            else:
                lat, lng = table.numbers(piece[found["lat"]]), table.numbers(piece[found["lng"]])
            faults = {
                "no person": person < 0,
                "bad time": np.isnan(local),
                "unknown place": ~((np.abs(lat) <= 90) & (np.abs(lng) <= 180)),
                "at 0,0": (lat == 0) & (lng == 0),
            }
            keep = np.ones(len(piece), bool)
            for outcome, faulty in faults.items():
                dropped[outcome] += int(np.sum(keep & faulty))
                keep &= ~faulty
            kept.append(_Fixes(person, instant, local, lat, lng).take(np.flatnonzero(keep)))
            _require_memory_for(sum(len(fixes.person) for fixes in kept), "fixes")
        dropped["incomplete"] += len(table.incomplete)
    return _Fixes(*map(np.concatenate, zip(*kept, strict=True)))


def _fix_times(piece: pd.DataFrame, roles: Mapping[str, str], clock: TimeParser) -> TimeParts:
    """Each fix's day and time, from one column or two. Tracks with no dates are all on day 0."""
    day, second, offset = clock.parts(piece[roles["time"]])
    if "date" in roles:
        day = np.where(np.isnan(day), clock.parts(piece[roles["date"]], "date").day, day)
    elif np.isnan(day).all():
        day = np.zeros(len(piece))
    else:  # Spreadsheets write midnight as the date alone.
        codes, text = distinct(piece[roles["time"]][untimed := np.isfinite(day) & np.isnan(second)])
        second[untimed] = np.where(text.str.contains(":"), np.nan, 0)[codes]
    return TimeParts(day, second, offset)


def _steps(fixes: _Fixes, starts: Bools, step: int) -> pd.DataFrame:
    """A row for each track and step of `step` seconds, from sorted fixes. `starts` marks each track's first."""
    # Steps that divide an hour run on evenly when the clocks change. Longer ones follow the clock.
    time = fixes.local if 3600 % step else fixes.instant + (fixes.local - fixes.instant) % 3600
    first = np.flatnonzero(starts)
    last = np.append(first[1:], len(time)) - 1
    next_boundary = np.ceil(time / step).astype(np.int64)  # The first boundary at which each fix is known.
    first_boundary = np.floor(time[first] / step).astype(np.int64)
    lengths = np.maximum(next_boundary[last] - first_boundary, 1)
    _require_memory_for(int(lengths.sum()), "steps")
    # The boundaries of all tracks are numbered in a row, so that one search finds the last fix at each.
    first_number = np.cumsum(lengths + 1) - (lengths + 1)
    shift = first_number - first_boundary
    known_from = np.maximum.accumulate(next_boundary + np.repeat(shift, last - first + 1))
    track = np.repeat(np.arange(len(first)), lengths)
    boundary = np.arange(len(track)) + track
    origin, destination = (
        np.clip(np.searchsorted(known_from, at, "right") - 1, first[track], last[track])
        for at in (boundary, boundary + 1)
    )
    began = (boundary - shift[track]) * step + (fixes.local - time)[origin]
    track_of_fix = np.cumsum(starts) - 1
    number = np.clip(known_from - 1, first_number[track_of_fix], (first_number + lengths - 1)[track_of_fix])
    ends = {"origin": origin, "destination": destination}
    columns = {f"{end}_{axis}": getattr(fixes, axis)[at] for end, at in ends.items() for axis in AXES}
    columns |= {"time": began.astype("datetime64[s]"), "count": 1.0}
    columns[FIXES] = np.bincount(number - track_of_fix, minlength=len(track))
    return pd.DataFrame(columns, copy=False)


def _require_memory_for(rows: int, what: str) -> None:
    remedy = "Give fewer people or days, or use longer steps."
    require_memory(rows * _BYTES_PER_ROW, f"{rows:,} {what} of tracks", remedy)


def _point_degrees(table: Table, series: pd.Series) -> tuple[Floats, Floats]:
    """The latitudes and longitudes of a column of WKT, WKB or geometries, with NaN for what is not a point."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        codes, text = distinct(series)
        values = text.str.replace(r"^SRID=4326;", "", regex=True).to_numpy(object, copy=True)
        is_wkb = text.str.fullmatch(r"[0-9a-fA-F]+").to_numpy(bool)
        values[~is_wkb] = shapely.from_wkt(values[~is_wkb], on_invalid="ignore")
    else:
        codes, values = np.arange(len(series)), series.to_numpy(object, copy=True)
        is_wkb = np.array([isinstance(value, bytes) for value in values], bool)
    values[is_wkb] = shapely.from_wkb(values[is_wkb], on_invalid="ignore")
    values[~shapely.is_geometry(values)] = None
    shapes = values[codes]
    shapes[shapely.is_empty(shapes)] = None
    lng, lat = shapely.get_x(shapes), shapely.get_y(shapes)
    if table.crs is not None:
        lng, lat = pyproj.Transformer.from_crs(table.crs, 4326, always_xy=True).transform(lng, lat)
    return lat, lng
