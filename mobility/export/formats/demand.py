"""Travel demand, from `Run.trips`: one row a trip, a MATSim population, and SUMO person trips."""

import logging
from collections.abc import Iterator
from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import pandas as pd
import pyproj

from mobility.compute.limits import require_memory
from mobility.errors import ConfigError, suggest
from mobility.export import rows
from mobility.export.formats import Format, Option
from mobility.export.metric_crs import metric_crs
from mobility.itineraries.stays import Stays
from mobility.runs.hops import MoverIds
from mobility.runs.itineraries import expected_trips, stays, trips_of
from mobility.runs.run import Run
from mobility.trips.activities import ACTIVITIES, MODES

_CRS = Option("crs", "a coordinate system in metres, such as EPSG:25832; by default a local one")
log = logging.getLogger(__name__)
_MODE = Option("mode", "one mode for every trip, such as car, pt, bike or walk; by default each trip's own")
# Neither simulator has a mode for taxis, motorcycles and the rest that needs no more files.
_SIMULATED = {"transit": "pt", "other": "car"}
# SUMO's own words, and MATSim's for the same modes.
_SUMO_MODES = {word: word for word in ("car", "public", "bicycle", "taxi", "walk")} | {
    "pt": "public",
    "bike": "bicycle",
}
XML_DECLARATION = '<?xml version="1.0" encoding="utf-8"?>\n'
_MATSIM_HEAD = """<!DOCTYPE population SYSTEM "http://www.matsim.org/files/dtd/population_v6.dtd">
<population>
<attributes><attribute name="coordinateReferenceSystem" class="java.lang.String">{crs}</attribute></attributes>
"""
_BYTES_PER_TRIP, _TRIPS_AT_ONCE = 160, 100_000


def start_second(run: Run) -> int:
    """The run's start in seconds after midnight. Simulators count from that midnight, and on past 24 hours."""
    first = run.time.first
    return first.hour * 3600 + first.minute * 60 + first.second


def mode_attribute(mode: str) -> str:
    """The travel mode, checked and quoted as an XML attribute."""
    if not isinstance(mode, str) or not mode.strip() or not mode.isprintable():
        raise ConfigError("mode", mode, "give a word such as car.")
    return quoteattr(mode.strip())


def _each_mode(mode: str | None) -> list[str]:
    """The simulators' word for each of our modes, or the user's one `mode` for all of them."""
    return [_SIMULATED.get(own, own) if mode is None else mode for own in MODES]


def write_plans(
    run: Run, path: Path, movers: MoverIds, crs: str | int | None = None, mode: str | None = None
) -> None:
    """Write a MATSim population: a person for each mover, with one plan of activities and legs."""
    system, modes = metric_crs(run.network.cells, crs), [*map(mode_attribute, _each_mode(mode))]
    project = pyproj.Transformer.from_crs(4326, system, always_xy=True)
    rows.require_room(path, expected_trips(run, movers), 160)
    if share := run.metrics.get("unobserved_share"):
        log.warning(
            "A plan must be continuous, so %.0f%% of the legs are moves that only close the day.", 100 * share
        )
    with rows.output(path) as file:
        file.write((XML_DECLARATION + _MATSIM_HEAD.format(crs=escape(system))).encode())
        for group in stays(run, movers):
            file.write("".join(_person_elements(group, project, start_second(run), modes)).encode())
        file.write(b"</population>\n")


def _person_elements(
    group: Stays, project: pyproj.Transformer, start: int, modes: list[str]
) -> Iterator[str]:
    """The XML of these movers' plans, in pieces. `start` is the run's start in seconds after midnight."""
    x, y = project.transform(group.lng.tolist(), group.lat.tolist())
    goes_on, travel = np.roll(group.number, -1) > 0, np.roll(group.began, -1) - group.ended
    columns = (group.mover, group.number, group.activity, group.mode, group.ended + start, travel, goes_on)
    for east, north, mover, number, activity, mode, end, seconds, leaves in zip(
        x, y, *(column.tolist() for column in columns), strict=True
    ):
        if not number:
            yield f'<person id="{mover}">\n <plan selected="yes">\n'
        yield f'  <activity type="{ACTIVITIES[activity]}" x="{east:.1f}" y="{north:.1f}"'
        if leaves:
            yield f' end_time="{_clock(end)}"/>\n'
            yield f'  <leg mode={modes[mode]} dep_time="{_clock(end)}" trav_time="{_clock(seconds)}"/>\n'
        else:
            yield "/>\n </plan>\n</person>\n"


def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"


def _sumo_modes(mode: str) -> str:
    """The attribute `modes` for one or more words. SUMO has none for walking, which a person with no modes does."""
    words = str(mode).lower().replace(",", " ").split()
    if not words or not set(words) <= _SUMO_MODES.keys():
        raise ConfigError("mode", mode, f"SUMO has no such mode. {suggest(mode, _SUMO_MODES)}")
    modes = " ".join(dict.fromkeys(_SUMO_MODES[word] for word in words if word != "walk"))
    return f' modes="{modes}"' if modes else ""


def write_person_trips(run: Run, path: Path, movers: MoverIds, mode: str | None = None) -> None:
    """Write SUMO person trips between longitudes and latitudes, which duarouter maps to a network.

    Each trip is a person of its own, `<pep_id>_<trip>`, so that it keeps its time however late another is.
    """
    modes, count = [*map(_sumo_modes, _each_mode(mode))], expected_trips(run, movers)
    require_memory(count * _BYTES_PER_TRIP, f"Sorting {count:,.0f} trips by time", "Export fewer movers.")
    rows.require_room(path, count, 160)
    purposes = [f'<param key="activity" value="{name}"/>' * run.has_residents for name in ACTIVITIES]
    pieces = []
    for group in stays(run, movers):
        before, points = group.before_trips, np.column_stack([group.lng, group.lat])
        mover, depart = group.mover[before], group.ended[before] + start_second(run)
        trip = np.arange(len(mover)) - np.searchsorted(mover, mover)
        labels = group.mode[before], group.activity[before + 1]
        pieces.append(np.column_stack([mover, trip, depart, points[before], points[before + 1], *labels]))
    trips = np.concatenate(pieces)
    order = np.argsort(trips[:, 2], kind="stable")  # SUMO reads its demand in order of departure.
    with rows.output(path) as file:
        file.write(f"{XML_DECLARATION}<routes>\n".encode())
        for first in range(0, len(order), _TRIPS_AT_ONCE):
            batch = trips[order[first : first + _TRIPS_AT_ONCE]].tolist()
            lines = (
                f' <person id="{mover:.0f}_{trip:.0f}" depart="{depart:.0f}"><personTrip '
                f'fromLonLat="{x:.6f},{y:.6f}" toLonLat="{to_x:.6f},{to_y:.6f}"{modes[int(own)]}/>'
                f"{purposes[int(activity)]}</person>\n"
                for mover, trip, depart, x, y, to_x, to_y, own, activity in batch
            )
            file.write("".join(lines).encode())
        file.write(b"</routes>\n")


def write_trips(run: Run, path: Path, movers: MoverIds) -> None:
    cells = rows.CellColumns(run)

    def pieces() -> Iterator[rows.Columns]:
        for group in stays(run, movers):
            trips = trips_of(run, group)
            degrees = dict.fromkeys(trips.filter(regex="_(lat|lng)$"), rows.DEGREE_DECIMALS)
            trips = trips.astype({"length_m": float}).round({**degrees, "length_m": 1, "travel_time_min": 4})
            columns: dict[str, object] = {name: trips[name].to_numpy() for name in trips.columns}
            for end, time in (("origin", "departure_time"), ("destination", "arrival_time")):
                columns[end] = cells.inert_ids.take(trips[end].cat.codes.to_numpy())
                columns[time] = rows.time_text(pd.DatetimeIndex(trips[time]))
            yield columns

    rows.require_room(path, expected_trips(run, movers), 160)
    rows.write_csv(run, path, pieces())


FORMATS = {
    "matsim": Format(
        "plans.xml", "a MATSim population, with a plan for each mover", write_plans, (_CRS, _MODE)
    ),
    "sumo": Format("persons.rou.xml", "SUMO person trips", write_person_trips, (_MODE,)),
    "trips": Format("trips.csv", "one row a trip, with points, times and mode", write_trips),
}
