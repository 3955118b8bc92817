"""SUMO person trips between longitudes and latitudes, which duarouter maps to a network."""

from pathlib import Path

import numpy as np

from mobility.compute.limits import require_memory
from mobility.export import rows
from mobility.export.simulators import MODE, XML_DECLARATION, mode_attribute, start_second
from mobility.export.spec import Format
from mobility.runs.hops import MoverIds
from mobility.runs.itineraries import expected_trips, stays
from mobility.runs.run import Run

_BYTES_PER_TRIP, _TRIPS_AT_ONCE = 130, 100_000


def write_person_trips(run: Run, path: Path, movers: MoverIds, mode: str = "car") -> None:
    """Each trip is a person of its own, `<pep_id>_<trip>`, so that it keeps its time however late another is."""
    modes, count = mode_attribute(mode), expected_trips(run, movers)
    # SUMO has no word for walking: it is what a person with no modes does.
    modes = "" if modes == '"walk"' else f" modes={modes}"
    require_memory(count * _BYTES_PER_TRIP, f"Sorting {count:,.0f} trips by time", "Export fewer movers.")
    rows.require_room(path, count, 160)
    pieces = []
    for group in stays(run, movers):
        before, points = group.before_trips, np.column_stack([group.lng, group.lat])
        mover, depart = group.mover[before], group.ended[before] + start_second(run)
        trip = np.arange(len(mover)) - np.searchsorted(mover, mover)
        pieces.append(np.column_stack([mover, trip, depart, points[before], points[before + 1]]))
    trips = np.concatenate(pieces)
    order = np.argsort(trips[:, 2], kind="stable")  # SUMO reads its demand in order of departure.
    with rows.output(path) as file:
        file.write(f"{XML_DECLARATION}<routes>\n".encode())
        for first in range(0, len(order), _TRIPS_AT_ONCE):
            lines = (
                f' <person id="{mover:.0f}_{trip:.0f}" depart="{depart:.0f}"><personTrip '
                f'fromLonLat="{x:.6f},{y:.6f}" toLonLat="{to_x:.6f},{to_y:.6f}"{modes}/></person>\n'
                for mover, trip, depart, x, y, to_x, to_y in trips[
                    order[first : first + _TRIPS_AT_ONCE]
                ].tolist()
            )
            file.write("".join(lines).encode())
        file.write(b"</routes>\n")


FORMATS = {
    "sumo": Format("persons.rou.xml", "SUMO person trips", write_person_trips, by_mover=True, options=(MODE,))
}
