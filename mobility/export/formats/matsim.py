"""A MATSim population: one person a mover, with one plan of activities and legs."""

from collections.abc import Iterator
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np
import pyproj

from mobility.errors import ConfigError
from mobility.export import rows
from mobility.export.simulators import MODE, XML_DECLARATION, mode_attribute, start_second
from mobility.export.spec import Format, Option
from mobility.runs.hops import MoverIds
from mobility.runs.itineraries import ACTIVITIES, Stays, expected_trips, stays
from mobility.runs.run import Run

_HEAD = """<!DOCTYPE population SYSTEM "http://www.matsim.org/files/dtd/population_v6.dtd">
<population>
<attributes><attribute name="coordinateReferenceSystem" class="java.lang.String">{crs}</attribute></attributes>
"""


def write_plans(
    run: Run, path: Path, movers: MoverIds, crs: str | int | None = None, mode: str = "car"
) -> None:
    system, mode = _projected(run, crs), mode_attribute(mode)
    project = pyproj.Transformer.from_crs(4326, system, always_xy=True)
    rows.require_room(path, expected_trips(run, movers), 160)
    with rows.output(path) as file:
        file.write((XML_DECLARATION + _HEAD.format(crs=escape(system.to_string()))).encode())
        for group in stays(run, movers):
            file.write("".join(_people(group, project, start_second(run), mode)).encode())
        file.write(b"</population>\n")


def _people(group: Stays, project: pyproj.Transformer, start: int, mode: str) -> Iterator[str]:
    x, y = project.transform(group.lng.tolist(), group.lat.tolist())
    goes_on, travel = np.roll(group.number, -1) > 0, np.roll(group.began, -1) - group.ended
    columns = (group.mover, group.number, group.activity, group.ended + start, travel, goes_on)
    for east, north, mover, number, activity, end, seconds, leaves in zip(
        x, y, *(column.tolist() for column in columns), strict=True
    ):
        if not number:
            yield f'<person id="{mover}">\n <plan selected="yes">\n'
        yield f'  <activity type="{ACTIVITIES[activity]}" x="{east:.1f}" y="{north:.1f}"'
        if leaves:
            yield f' end_time="{_clock(end)}"/>\n'
            yield f'  <leg mode={mode} dep_time="{_clock(end)}" trav_time="{_clock(seconds)}"/>\n'
        else:
            yield "/>\n </plan>\n</person>\n"


def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"


def _projected(run: Run, crs: str | int | None) -> pyproj.CRS:
    """MATSim measures straight lines, so it needs a flat map. The default is the centre's UTM zone."""
    cells = run.network.cells
    lat, lng = cells.lat[cells.center], cells.lng[cells.center]
    try:
        system = pyproj.CRS(crs or (32601 if lat >= 0 else 32701) + int((lng + 180) // 6 % 60))
    except pyproj.exceptions.CRSError:
        system = None
    if system is None or not system.is_projected:
        raise ConfigError("crs", crs, "give the projected system of your MATSim network, such as EPSG:25832.")
    return system


FORMATS = {
    "matsim": Format(
        "plans.xml",
        "a MATSim population, with a plan for each mover",
        write_plans,
        by_mover=True,
        options=(
            Option("crs", "the coordinate system, such as EPSG:25832; by default the local UTM zone"),
            MODE,
        ),
    )
}
