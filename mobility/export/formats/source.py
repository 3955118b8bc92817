"""Synthetic trips in the layout of the file that the run came from."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from mobility.config.recording import Config
from mobility.errors import InputError, listing
from mobility.export import rows
from mobility.export.formats import Format
from mobility.notes import Notes
from mobility.runs import names
from mobility.runs.folder import read_json
from mobility.runs.hops import MoverIds
from mobility.runs.itineraries import expected_trips, stays, trips_of
from mobility.runs.run import Run
from mobility.runs.source import data_settings
from mobility.space.geometry.geodesy import unit_vectors
from mobility.trips.data import TripData
from mobility.trips.layout import read_layout

_OURS = {"person": "pep_id", "purpose": "destination_activity", "origin_purpose": "origin_activity"}


def write_source(run: Run, path: Path, movers: MoverIds) -> None:
    layout = _layout(run)
    if layout["kind"] == "commuting":
        raise InputError(
            "The source counts commuters, and not trips. The run's own such table is commuters.parquet. For their "
            "trips, export trips."
        )
    people = run.metrics.get("residents", run.metrics.get("population"))
    if people and abs((factor := (run.movers if movers is None else len(movers)) / people) - 1) > 0.05:
        Notes().warn(
            f"The export has {factor:.3g} times the trips of the source. For as many as the source, export all the "
            f"movers of a run with sampler.K={round(people)}."
        )
    rows.require_room(path, expected_trips(run, movers), 200)
    tables: Iterator[pd.DataFrame] = (
        _as_in_source(run, trips_of(run, group), layout) for group in stays(run, movers)
    )
    if layout["count_seconds"]:
        tables = iter([_counted(pd.concat(tables), layout)])
    with rows.output(path) as file:
        for number, table in enumerate(tables):
            if not number and (blank := [name for name, _ in layout["columns"] if name not in table]):
                Notes().inform(f"The run has nothing for {listing(blank)}, which is left blank.")
            table = table.reindex(columns=[name for name, _ in layout["columns"]])
            table.columns = pd.Index(_inert(table.columns.to_series()))
            file.write(table.to_csv(index=False, header=not number, lineterminator="\n").encode())


def _layout(run: Run) -> Config:
    if "privacy_epsilon" in run.metrics:
        return read_json(run.path / names.LAYOUT)
    if not (settings := data_settings(run)).get("path"):
        raise InputError(
            "The format source follows the run's own file of trips, and this run has none. Export trips."
        )
    return read_layout(
        TripData(**settings), max(run.time.step_seconds, round(60 * (settings.get("step_minutes") or 60)))
    )


def _as_in_source(run: Run, trips: pd.DataFrame, layout: Config) -> pd.DataFrame:
    """The columns that the run can fill, under the source's names."""
    bins, units = layout["count_seconds"], layout["units"]
    began, ended = (trips[f"{name}_time"].dt.tz_localize(None) for name in ("departure", "arrival"))
    began = began.dt.floor(f"{bins}s") if bins else began
    named: dict[str, pd.Series] = {}
    for end, places in layout["ends"].items():
        if places:
            own = pd.DataFrame(places).iloc[_nearest(run, trips, end, places)].set_axis(trips.index)
            trips = trips.assign(**{f"{end}_{axis}": own.pop(axis) for axis in ("lat", "lng")})
            named |= {name: _inert(own[name]) for name in own.columns}
    for name, role in layout["columns"]:
        if role in ("time", "date", "hour") or (role == "end_time" and not bins):
            text = (ended if role == "end_time" else began).dt.strftime(layout["formats"][name])
            named[name] = text.astype(int) if layout["formats"][name] == "%H" else text
        elif role in ("length", "duration") and units[role]:
            values = trips["length_m" if role == "length" else "travel_time_min"] / units[role]
            # Metres and seconds are whole numbers.
            is_fine = units[role] <= (1 if role == "length" else 1 / 59)
            named[name] = values.round().astype(int) if is_fine else values.round(2)
        elif role == "count":
            named[name] = pd.Series(1, trips.index)
        elif (ours := _OURS.get(role, role)) in trips and name not in named:
            is_cell = role in ("origin", "destination")
            named[name] = _inert(trips[ours]) if is_cell else trips[ours]
    return pd.DataFrame(named).round(rows.DEGREE_DECIMALS)


def _inert(texts: pd.Series) -> pd.Series:
    return pd.Series(rows.inert(texts).to_numpy(zero_copy_only=False), texts.index)


def _nearest(run: Run, trips: pd.DataFrame, end: str, places: Config) -> np.ndarray:
    """For each trip, the nearest place in the cell of its end, or else the nearest of all."""
    lat, lng = (np.array(places[axis], float) for axis in ("lat", "lng"))
    points, wanted = (
        unit_vectors(lat, lng),
        unit_vectors(*(trips[f"{end}_{axis}"].to_numpy() for axis in ("lat", "lng"))),
    )
    # A fourth coordinate sets the cells further apart than any two points on the globe.
    by_cell = KDTree(np.column_stack([points, 3 * run.network.cells.locate(lat, lng)]))
    distance, found = by_cell.query(np.column_stack([wanted, 3 * trips[end].cat.codes.to_numpy(np.int64)]))
    return np.where(np.asarray(distance) < 3, found, KDTree(points).query(wanted)[1])


def _counted(table: pd.DataFrame, layout: Config) -> pd.DataFrame:
    """Single trips as a table of counts, with the means of any lengths and durations."""
    sums = {
        name: "sum" if role == "count" else "mean"
        for name, role in layout["columns"]
        if role in ("count", "length", "duration")
    }
    sums = {name: how for name, how in sums.items() if name in table}
    keys = [name for name in table if name not in sums]
    return table.groupby(keys, observed=True, dropna=False).agg(sums).reset_index()


FORMATS = {"source": Format("source.csv", "trips in the layout of the run's own data", write_source)}
