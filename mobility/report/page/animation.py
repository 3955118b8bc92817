"""The data behind the page's map and curves, thinned to a size that a browser handles."""

import base64
import zlib
from dataclasses import asdict

import numpy as np
import shapely
from numpy.typing import ArrayLike

from mobility.compute.arrays import Floats, Ints
from mobility.errors import InputError
from mobility.notes import Notes
from mobility.report.basemap import Tiles
from mobility.report.colors import COLORS, Scale
from mobility.report.data import reading
from mobility.report.data.flows import Flows
from mobility.report.data.geometry import Rings, border_rings
from mobility.report.data.scene import Scene
from mobility.report.text import number
from mobility.runs.hops import local_times
from mobility.runs.run import Run
from mobility.space.geometry.geodesy import unwrap
from mobility.timeline import DAY

PageData = tuple[dict[str, object], list[str]]
MOST_FRAMES, MOST_CELL_FRAMES, MOST_ARROWS, MOST_ARROW_FRAMES = 288, 1_000_000, 5_000, 250_000
_MERCATOR_RADIUS_M, _MERCATOR_LAST_LATITUDE = 6_378_137, 85.05


def page_data(scene: Scene, notes: Notes, *, trajectories: int, tiles: Tiles | None) -> PageData:
    """What the page's scripts read, and a sentence for each thing that was left out."""
    run, omissions = scene.run, list[str]()
    day = min(len(run.time.timeline), run.time.steps_per_day)
    steps = _shown_steps(run, day, omissions)
    seconds = run.time.slot_seconds[run.time.timeline.slots[steps]]
    away = (run.time.slot_seconds[scene.slot] - seconds) % DAY
    if left_out := sum(role.left_out for role in scene.roles):
        omissions.append(f"The network layer leaves out the {left_out:,} longest links.")
    data = {
        "frames": {"step": steps.tolist(), "hour": (seconds / 3600).tolist(), **_clock(run, steps)},
        "firstFrame": int(away.argmin()),
        "cells": _cells(scene, mercator=tiles is not None),
        "roles": [{**vars(role), "pairs": pack(role.pairs, "<i4")} for role in scene.roles],
        "population": _population(run, steps),
        "flows": _flows(scene, steps, omissions),
        "trajectories": _trajectories(run, min(trajectories, run.movers), day, omissions, notes),
        "curves": _curves(run),
        "tiles": asdict(tiles) if tiles else None,
        "colors": COLORS,
    }
    return data, omissions


def pack(values: ArrayLike, kind: str) -> dict[str, str]:
    """An array as compressed text, which `unpack` in page.js turns into a typed array."""
    raw = np.ascontiguousarray(values, kind).tobytes()
    return {"packed": kind, "bytes": base64.b64encode(zlib.compress(raw, 1)).decode()}


def _shown_steps(run: Run, day: int, omissions: list[str]) -> Ints:
    """The steps at which the slider stops, among the first `day` steps. Adds what it skips to `omissions`."""
    timeline, per_day = run.time.timeline, run.time.steps_per_day
    most = min(MOST_FRAMES, max(4, MOST_CELL_FRAMES // len(run.network.cells)))
    stride = next(n for n in range(1, per_day + 1) if per_day % n == 0 and day <= most * n)
    # Frames fall on round times of day, unless the run is too short to hold one.
    steps = np.flatnonzero(timeline.slots[:day] % stride == 0)
    if day < len(timeline):
        omissions.append(f"The map shows the first of the run's {run.time.days:g} days.")
    if stride > 1:
        minutes = stride * run.time.step_minutes
        omissions.append(f"The slider stops at one step in {stride}, every {minutes:g} minutes.")
    return steps if len(steps) else np.array([0])


def _clock(run: Run, steps: Ints) -> dict[str, list[str]]:
    """The local start, end and date of each step, as text."""
    times = local_times(run.time, run.time.timeline.times)
    clock = "%H:%M:%S" if times[: steps[-1] + 2].second.any() else "%H:%M"
    return {
        "start": list(times[steps].strftime(clock)),
        "end": list(times[steps + 1].strftime(clock)),
        "date": [
            f"{time:%a} {time.day} {time:%b %Y %Z}".strip() if run._has_dates else "A typical day"
            for time in times[steps]
        ],
    }


def _cells(scene: Scene, *, mercator: bool) -> dict[str, object]:
    """The cells' shapes in metres from `origin`: on the figures' map, or in the Web Mercator of map tiles."""
    geometry = scene.geometry
    if mercator:
        lat, lng = geometry.lat[geometry.center], geometry.lng[geometry.center]
        origin, stretch = _web_mercator(np.array([[lng, lat]]), lng)[0], 1 / np.cos(np.radians(lat))
        shapes = shapely.transform(geometry.simple_outlines, lambda at: _web_mercator(at, lng) - origin)
        points = _web_mercator(np.column_stack([geometry.lng, geometry.lat]), lng) - origin
        rings, core, metres = Rings.of(shapes), border_rings(shapes[geometry.is_core]), 1
    else:
        origin, stretch, points = np.zeros(2), 1.0, geometry.points
        rings, core, metres = geometry.rings, geometry.core_border, 1000
    return {
        "ids": geometry.ids.tolist(),
        "origin": origin.tolist(),
        "stretch": float(stretch),
        "widths": pack(1000 * stretch * geometry.widths_km, "<f4"),
        "points": pack(metres * points, "<f4"),
        "corners": pack(metres * rings.corners, "<f4"),
        "first": {name: pack(getattr(rings, name), "<i4") for name in ("rings", "parts", "cells")},
        "center": int(geometry.center),
        "hubs": np.flatnonzero(scene.run.network.is_hub).tolist(),
        "core": np.flatnonzero(geometry.is_core).tolist(),
        "coreBorder": [pack(metres * ring, "<f4") for ring in core],
    }


def _web_mercator(lng_lat: Floats, around: float) -> Floats:
    """Web Mercator metres (P, 2). Longitudes are unwrapped `around` one, so that a region across 180° stays whole."""
    lat = np.radians(np.clip(lng_lat[:, 1], -_MERCATOR_LAST_LATITUDE, _MERCATOR_LAST_LATITUDE))
    east = np.radians(unwrap(lng_lat[:, 0], around))
    return _MERCATOR_RADIUS_M * np.column_stack([east, np.arcsinh(np.tan(lat))])


def _scale(scale: Scale) -> dict[str, object]:
    """A colour scale with its palette and ticks, for the page's scripts."""
    colors = np.asarray(scale.colormap(np.linspace(0, 1, 64), bytes=True))
    palette = [f"#{color[:3].tobytes().hex()}" for color in colors]
    ticks = [(float(scale.position(tick)), number(tick)) for tick in scale.ticks]
    return {**asdict(scale), "note": scale.note, "palette": palette, "ticks": ticks}


def _population(run: Run, steps: Ints) -> dict[str, object]:
    """The sampled and the expected movers (steps, cells), and their colour scale."""
    realized, expected = np.zeros((2, len(steps), len(run.network.cells)))
    for step, rows in reading.by_step(run, "population", ("cell", "realized", "expected"), steps):
        place = np.searchsorted(steps, step), rows["cell"]
        realized[place], expected[place] = rows["realized"], rows["expected"]
    scale = _scale(Scale.logarithmic(realized, palest_share=0.1))
    return {"realized": pack(realized, "<f8"), "expected": pack(expected, "<f4"), "scale": scale}


def _flows(scene: Scene, steps: Ints, omissions: list[str]) -> dict[str, object]:
    """The sampled flows on each step's busiest links, concatenated. `first` gives where each step's links begin."""
    most = min(MOST_ARROWS, MOST_ARROW_FRAMES // len(steps))
    run, frames, widest, spider = scene.run, list[Flows](), 0, scene.link_flows.spider
    for _, rows in reading.by_step(run, "od", ("origin", "destination", "trip_count"), steps):
        origin, destination = rows["origin"].astype(int), rows["destination"].astype(int)
        flows = scene.link_flows.sampled(origin, destination, rows["trip_count"].astype(float))
        widest = max(widest, len(flows))
        frames.append(flows.busiest(most))
    if widest > most:
        omissions.append(f"Flow layers draw each step's {most:,} busiest links, of up to {widest:,} in use.")
    if spider and spider.share < 0.995:
        share = f"{spider.share:.0%} of the trips"
        omissions.append(f"Flow layers carry the busiest pairs of cells, which have {share}.")
    if run.chain.unobserved is not None and run.chain.unobserved.any():
        omissions.append("Flow layers leave out the unobserved moves that only close the day.")
    names = ("outer", "inner", "inward", "outward")
    columns = {name: np.concatenate([getattr(flows, name) for flows in frames]) for name in names}
    both = [columns["inward"], columns["outward"]]
    ramps = {"inward": both, "outward": both, "net": both[0] - both[1]}
    scales = {ramp: Scale.of_flows(values, ramp, summed=bool(spider)) for ramp, values in ramps.items()}
    return {
        **{name: pack(values, "<f8" if name.endswith("ward") else "<i4") for name, values in columns.items()},
        "first": np.cumsum([0, *map(len, frames)]).tolist(),
        "totals": [flows.totals for flows in frames],
        "isSummed": spider is not None,
        "scales": {ramp: _scale(scale) for ramp, scale in scales.items()},
    }


def _trajectories(run: Run, movers: int, steps: int, omissions: list[str], notes: Notes) -> list[list[int]]:
    """The cells that the first `movers` visit, or none if the run's trajectories cannot be read."""
    if not movers:
        return []
    if not run.has_trajectories:
        omissions.append("The run kept no trajectories, so the map shows none.")
        return []
    try:
        with run.reading():
            return list(reading.first_trajectories(run, movers, steps).tolist())
    except InputError as error:  # They are large, and often left behind when a folder is passed on.
        notes.warn(f"The page shows no trajectories. {error}")
        omissions.append("The run's trajectories are no longer as it wrote them, so the map shows none.")
        return []


def _curves(run: Run) -> dict[str, object]:
    day = run.table("day")
    flows = ("core_inflow", "core_outflow", "core_net_inflow")
    return {
        "hour": (run.time.slot_seconds / 3600).tolist(),
        "clock": day["time_of_day"].tolist(),
        **{name: (100 * day[name]).tolist() for name in ("core_share", "moving_share")},
        **{name: (run.movers * day[name]).tolist() for name in flows},
    }
