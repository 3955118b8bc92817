"""`privatize`: deciding what is public, having the private rows measured, and writing the release."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from mobility.compute.arrays import Ints
from mobility.config.recording import Config, describe, dump_yaml
from mobility.config.unused import changed_fields
from mobility.errors import ConfigError, InputError, LimitError, listing
from mobility.files.tables.distinct import as_text
from mobility.notes import Notes
from mobility.privacy.confidential.mechanism import measure
from mobility.privacy.confidential.rows import Locator, first_table, read_rows
from mobility.privacy.confidential.source import home_cells, on_steps
from mobility.privacy.domain import MOST_CELLS, Domain
from mobility.privacy.release import Release
from mobility.privacy.settings import Privacy
from mobility.privacy.statement import statement
from mobility.space.cells import Cells
from mobility.space.geometry.geodesy import unit_vectors
from mobility.space.places.known_places import KnownPlaces
from mobility.space.zones.grid import ZoneGrid
from mobility.timeline import DAY, KINDS_OF_DAY
from mobility.trips.data import TripData, require_data
from mobility.trips.layout import end_columns, is_label, names_stations, public_layout
from mobility.trips.readers.trip_table import TripTable
from mobility.trips.region import DataRegion, without_data
from mobility.week.settings import Week

if TYPE_CHECKING:
    from mobility.pipeline import Pipeline

_HEADER = """\
# @package _global_
# A release with differential privacy; see STATEMENT.txt. Add overrides, or -m for a sweep, to:
#   mobility --config-dir <this folder> +experiment=private
"""
# These settings of `data` say how the file is written, and let `mobility evaluate` read its like.
_OF_THE_LAYOUT = (
    "kind",
    "columns",
    "date_order",
    "time_unit",
    "duration_unit",
    "purposes",
    "modes",
    "zone",
    "days",
)


def privatize(pipeline: Pipeline, privacy: Privacy, folder: str | Path) -> Path:
    """Write a release of a pipeline's trips, which holds only public settings and noised sums, and return its folder.

    Each call draws new noise, and spends the whole budget again.

    Parameters
    ----------
    pipeline
        Its `Observed` dynamics name the private trips. Its region, grid, step and calendar are taken as public.
    privacy
        The guarantee.
    folder
        A new or empty folder.

    Examples
    --------
    >>> import mobility, pandas as pd
    >>> places = pd.DataFrame({"id": ["A", "B"], "lat": [48.10, 48.13], "lng": [11.50, 11.55]})
    >>> table = pd.DataFrame({"hour": [8, 17], "origin": ["A", "B"], "destination": ["B", "A"], "trips": 900})
    >>> data = mobility.TripData(path=table, places=places)
    >>> private = mobility.Pipeline(
    ...     region=mobility.DataRegion(data=data), grid=mobility.ZoneGrid(), dynamics=mobility.Observed(data=data)
    ... )
    >>> folder = mobility.privatize(private, mobility.Privacy(epsilon=1, unit="trip"), "public")
    >>> round(mobility.PrivateTrips(path=folder).read().count.sum() / 1800)
    1
    """
    path = Path(folder).expanduser()
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(
            f"{path} is not empty, and a release must hold nothing else. Choose a new folder. A further release from "
            "the same people adds to ε."
        )
    source = PrivateSource.read(pipeline, privacy.unit)
    source.release(privacy).save(path, source.configs())
    return path


@dataclass(frozen=True, eq=False)
class PrivateSource:
    """A pipeline's private `rows` and `homes`, with all that is public about them. `others` are its test days' rows."""

    pipeline: Pipeline
    table: TripTable
    cells: Cells
    domain: Domain
    places: pd.DataFrame
    dates: Ints
    rows: pd.DataFrame
    others: pd.DataFrame
    homes: Ints | None

    @classmethod
    def read(cls, pipeline: Pipeline, unit: str) -> PrivateSource:
        """Refuse at once whatever would make a public choice depend on the rows, and only then read them."""
        data, notes = _data_of(pipeline), Notes()
        known = KnownPlaces(public := _without_trips(data), notes)
        cells, table = _public_cells(pipeline, public, known), first_table(data)
        if unit == "person" and table.person_columns:
            # Once the column is stated, the number of people cannot decide whether rows are trips or counts.
            data = replace(data, columns={**data.columns, "person": table.person_columns[-1]})
            table = first_table(data)
        _require_unit(table, unit, notes)
        dates, kinds = _public_dates(data, table), pipeline.calendar.kinds
        days = np.bincount(
            kinds(dates), minlength=len(KINDS_OF_DAY) if isinstance(pipeline.calendar, Week) else 1
        )
        if len(days) > 1 and not (table.departures.is_dated and days.all()):
            problem = (
                "a release needs trips with dates, and a weekday, a Saturday and a Sunday in data.train."
            )
            raise ConfigError("calendar", "week", problem)
        places = _public_places(known, cells)
        has_stations = (
            len(places) > 0 and not known.table.rows.is_polygon.any() and _at_stations(pipeline, table)
        )
        details = {*table.labels.columns.keys() & {"purpose", "mode"}, *["stations"] * has_stations}
        details |= {"duration"} if {"duration", "end_time"} & set(table.lengths.columns) else set()
        domain = Domain(
            lat=cells.lat,
            lng=cells.lng,
            place_cell=cells.locate(places["lat"].to_numpy(), places["lng"].to_numpy())
            if len(places)
            else np.zeros(0, int),
            step_seconds=_step_seconds(pipeline, table),
            days=tuple(days.tolist()),
            details=tuple(sorted(details if table.kind == "trips" else ())),
        )
        locators: dict[str, Locator] = {"": lambda sites: cells.locate(sites.lat, sites.lng)}
        if has_stations:
            tree = KDTree(unit_vectors(places["lat"].to_numpy(), places["lng"].to_numpy()))
            locators["_place"] = lambda sites: np.asarray(
                tree.query(np.nan_to_num(unit_vectors(sites.lat, sites.lng)))[1]
            )
        every = read_rows(data, locators, notes, by_person=unit == "person")
        rows, others = on_steps(every, domain, dates, kinds), every[data.split(every["day"].to_numpy())[1]]
        if not len(rows):
            raise InputError(_no_rows(every["day"].to_numpy()))
        notes.inform(
            f"Read {rows['trips'].sum():,} private {table.unit}s. Notes such as this are in no file of the release."
        )
        return cls(
            pipeline,
            table,
            cells,
            domain,
            places,
            dates,
            rows,
            others,
            home_cells(pipeline.movers, data, cells, rows, notes, by_household=len(table.person_columns) > 1),
        )

    def release(self, privacy: Privacy) -> Release:
        measured, data = measure(self.domain, privacy, self.rows, self.homes), _data_of(self.pipeline)
        settings = describe(data)
        public: Config = {
            "delta": privacy.delta,
            "unit": privacy.unit,
            "kind": self.table.kind,
            "reading": {name: settings[name] for name in _OF_THE_LAYOUT},
            "layout": public_layout(self.table, self.places, self.domain.step_seconds),
            "statement": statement(privacy, measured, self._taken_as_public(data), self.table.kind),
        }
        return Release(domain=self.domain, measured=measured, places=self.places, public=public)

    def configs(self) -> dict[str, str]:
        """The files by which `+experiment=private` runs the release. They name no path."""
        pipeline = self.pipeline
        named = DataRegion(
            name=pipeline.name or "release", center=pipeline.region.center, core=pipeline.region.core
        )
        options = dict(zip(("region", "grid"), without_data(named, pipeline.grid, self.cells), strict=True))
        choices = dict.fromkeys(options, "private") | {"dynamics": "observed"}
        experiment: Config = {
            "data": {"_target_": "mobility.PrivateTrips", "path": None},
            "dynamics": {"shrinkage": 0},
            "time": {"step_minutes": pipeline.time.step_minutes, "zone": pipeline.time.zone},
            "itineraries": {"ends": "stations" if "stations" in self.domain.details else "areas"},
        }
        if self.table.departures.is_dated:
            experiment["time"]["start"] = str(np.datetime64(int(self.dates[0]), "D"))
        choices |= {"calendar": "week"} if len(self.domain.days) > 1 else {}
        defaults = [{f"override /{group}": choice} for group, choice in choices.items()]
        texts = {f"{group}/private.yaml": dump_yaml(describe(option)) for group, option in options.items()}
        return {"experiment/private.yaml": _HEADER + dump_yaml({"defaults": defaults, **experiment}), **texts}

    def _taken_as_public(self, data: TripData) -> list[str]:
        dates = (
            f"the dates from {' to '.join(map(str, data.train))}"
            if data.train
            else "that the trips are of one day"
        )
        return [
            f"the {self.domain.size:,} cells"
            + f" and the {len(self.places):,} places" * (len(self.places) > 0),
            dates + f", of which only the {data.days} count" * (data.days != "all"),
            f"the step of {self.domain.step_seconds / 60:g} minutes",
            *([f"that only the rows chosen by {listing(data.where)} count"] if data.where else []),
            "the lists of purposes and modes, and the bands of distance and duration",
            "the file's layout, which is the names of its columns, what each holds and how it is written. The layout "
            "was recognised from the file, so the guarantee holds among files that are recognised alike",
        ]


def _no_rows(days: Ints) -> str:
    if not len(days):
        return "No trip has both ends in the region's cells. Check data.places and the region."
    first, last = (np.datetime64(int(day), "D") for day in (days.min(), days.max()))
    return f"No trip falls on the dates of data.train. The file's run from {first} to {last}."


def _data_of(pipeline: Pipeline) -> TripData:
    data = require_data("dynamics.data", getattr(pipeline.dynamics, "data", None))
    for key in set(changed_fields(data)) & {"spread", "add_over", "stays", "periods"}:
        raise ConfigError(
            f"data.{key}", getattr(data, key), "a release takes each row as it is. Leave this out."
        )
    for kind in KINDS_OF_DAY[1:]:
        if isinstance(pipeline.calendar, Week) and (path := pipeline.calendar.day(kind).path) is not None:
            raise ConfigError(
                f"calendar.{kind}.path", path, "a release finds kinds of day only by their dates."
            )
    return data


def _without_trips(data: TripData) -> TripData:
    columns = {role: name for role, name in data.columns.items() if role.startswith("place")}
    return TripData(places=data.places, places_crs=data.places_crs, encoding=data.encoding, columns=columns)


def _public_cells(pipeline: Pipeline, public: TripData, known: KnownPlaces) -> Cells:
    """The cells, from a region and a grid that have never seen the trips."""
    region, grid = pipeline.region, pipeline.grid
    if isinstance(region, DataRegion):
        if public.places is None:
            raise ConfigError(
                "data.places",
                None,
                "the cells of a release must not come from the trips. Give a public list of all places, or a region "
                "of its own, such as region=file or region=circle.",
            )
        region = replace(region, data=public)
    cells = region.knowing(known).cells(replace(grid, data=public) if isinstance(grid, ZoneGrid) else grid)
    if not 2 <= len(cells) <= MOST_CELLS:
        raise LimitError(
            f"A release takes from 2 to {MOST_CELLS:,} cells, and these are {len(cells):,}. On more, the noise would "
            "drown the trips. Change the size of the cells, or the region."
        )
    return cells


def _public_places(known: KnownPlaces, cells: Cells) -> pd.DataFrame:
    """The places within the cells: their columns as text, with lat and lng."""
    if known.places is None:
        return pd.DataFrame({"lat": np.zeros(0), "lng": np.zeros(0)})
    table, sites = known.table.attributes, known.table.rows
    inside = np.isfinite(sites.lat + sites.lng)
    inside[inside] = cells.locate(sites.lat[inside], sites.lng[inside]) >= 0
    # Other columns may count people, and be no more public than the trips.
    named = [name for name in known.table.id_columns() if is_label(name)]
    return table[named].apply(as_text).assign(lat=sites.lat, lng=sites.lng)[inside].reset_index(drop=True)


def _require_unit(table: TripTable, unit: str, notes: Notes) -> None:
    if unit == "person" and not table.person_columns and table.kind != "commuting":
        raise ConfigError(
            "privacy.unit",
            unit,
            "the trips have no person ids. Name their column as data.columns.person, or set privacy.unit=trip. That "
            "protects one trip at a time, so someone who made 40 of them is protected far less.",
        )
    if unit == "person" and not table.person_columns:
        raise ConfigError(
            "privacy.unit", unit, "each commuter is one count here, so set privacy.unit=trip to protect them."
        )
    if table.counts.columns and not table.is_table_of_counts:
        notes.warn(
            f"The weights in {listing(table.counts.columns)} are not used: in a release each trip counts once."
        )


def _public_dates(data: TripData, table: TripTable) -> Ints:
    """The days that count, whether or not any trip falls on them. Trips without dates have the one day 0."""
    if not table.departures.is_dated:
        if data.train or data.test or data.days != "all":
            raise InputError("The trips have no dates, so leave out data.train, data.test and data.days.")
        return np.zeros(1, np.int64)
    if not data.train:
        problem = "the dates of a release must not come from the trips. Set 'data.train=[FIRST,LAST]'."
        raise ConfigError("data.train", None, problem)
    first, last = np.array(data.train, "datetime64[D]").astype(np.int64)
    if not len(dates := (span := np.arange(first, last + 1))[data.split(span)[0]]):
        raise ConfigError("data.train", data.train, f"holds no day with data.days={data.days}.")
    return np.asarray(dates)


def _step_seconds(pipeline: Pipeline, table: TripTable) -> int:
    """The run's step, or the data's own bins if its settings or its layout show them to be longer."""
    stated, departures = _data_of(pipeline).step_minutes, table.departures
    if not departures.has_clock:
        return DAY
    is_hourly = "hour" in departures.columns or table.is_table_of_counts
    seconds = max(pipeline.time.step_seconds, round(60 * stated) if stated else 3600 * is_hourly)
    if DAY % seconds or seconds % pipeline.time.step_seconds or pipeline.time.offset_seconds or seconds < 900:
        problem = "a release needs steps of 15 minutes or more that start at midnight, and that divide the data's bins."
        raise ConfigError("time.step_minutes", pipeline.time.step_minutes, problem)
    return seconds


def _at_stations(pipeline: Pipeline, table: TripTable) -> bool:
    if pipeline.itineraries.ends != "auto":
        return pipeline.itineraries.ends == "stations"
    return bool(names_stations(end_columns(table, "origin"), _data_of(pipeline).places))
