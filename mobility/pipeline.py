"""Region → grid → network → chain → movers → hops → trips → verdict, measures → run folder → report, MLflow."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import mobility
from mobility import itineraries, movers, runs, space, trips, week
from mobility.cache import Cache
from mobility.config import checks
from mobility.config.defaults import defaults
from mobility.config.recording import describe
from mobility.dynamics.effects import Module
from mobility.dynamics.model import Dynamics, Gravity, Scenario
from mobility.dynamics.modules import with_default_modules
from mobility.dynamics.prescribed import Prescribed
from mobility.dynamics.schedule import ScheduleLibrary, ScheduleLike
from mobility.errors import MobilityError
from mobility.fitting.census.settings import Census
from mobility.itineraries.settings import Itineraries
from mobility.measures import BasicMeasures
from mobility.movers.kinds import Memoryless, MoverKind
from mobility.movers.residents.settings import Residents
from mobility.movers.samplers.settings import LocalSampler, Sampler
from mobility.network.network import Overlay
from mobility.network.overlays import Corridors
from mobility.notes import Notes
from mobility.runs.names import new_folder
from mobility.space.grids.grid import Grid
from mobility.space.grids.hexagons import H3Grid
from mobility.space.places.place_file import PlaceFile
from mobility.space.regions.geometric import Atlanta
from mobility.space.regions.region import Region
from mobility.space.zones.grid import ZoneGrid
from mobility.timeline import Time
from mobility.tracking.tracker import Tracking
from mobility.trips.data import TripData, in_pipeline
from mobility.trips.region import DataRegion, for_grid
from mobility.unused_settings import note_unread_data, note_unused_by_chain, note_unused_by_movers
from mobility.verification.verdict import Verification
from mobility.week.settings import SameDay, Week

if TYPE_CHECKING:
    from mobility.model import Model
    from mobility.runs.run import Run
    from mobility.trips.trips import Trips
    from mobility.week.data import KindData


class Output(Protocol):
    """A stage that reads a run and adds to it: the measures, or the report."""

    def check(self, time: Time) -> None:
        """Refuse settings that do not fit the run's steps, before any work is done."""

    def write(self, run: Run) -> Notes | None: ...


class Measures(Output, Protocol):
    def check_work(self, model: Model, time: Time) -> None:
        """Refuse what does not fit this model, before anything is sampled."""


@dataclass(frozen=True, kw_only=True)
class Pipeline:
    """One experiment. Its defaults are those of the `mobility` command, but with no report and no MLflow.

    Parameters
    ----------
    region
        The ground to model, such as a `FileRegion` or a `DataRegion`.
    grid
        How the region is cut into cells.
    overlay
        Which cells are joined by edges.
    modules
        Modules by name, which replace or add to the built-in A to G.
    schedules
        Named schedules, which replace or add to the built-in ones.
    gravity
        The exponents of mass and of distance.
    time
        The start, length and step of the run, and its time zone.
    dynamics
        Where the matrices come from: `Prescribed`, `Observed`, `Calibrated` or `Census`.
    movers
        Who moves: `Memoryless` movers, or `Residents` who go home.
    sampler
        How many movers are drawn, and on what machine.
    calendar
        `SameDay` repeats one day. A `Week` gives weekdays, Saturdays and Sundays their own chains.
    itineraries
        How hops become trips between points, with a mode and a duration.
    verification
        The test of the sampled movers against their law. None leaves it out.
    measures
        `BasicMeasures` or `ElapsedMeasures`. None leaves them out.
    report
        A `Report`, for figures and the page.
    tracking
        A `Tracking`, to log the run to MLflow.
    seed
        The movers' random seed, from 0 to 2**64 - 1.
    name
        What the report and MLflow call the run. None takes the region's name.
    data
        A `TripData` whose `places` explain the zone ids in files of weights or homes, if no stage has one.
    cache
        Keeps the trips that were read and the chains that were fitted. A pipeline that is made from this one by
        `dataclasses.replace`, or is given its `cache`, reuses them. It is no setting, and is not recorded.

    Examples
    --------
    >>> import mobility
    >>> run = mobility.Pipeline(sampler=mobility.LocalSampler(K=100)).run()
    >>> len(run.trajectories())
    4800
    """

    region: Region = field(default_factory=Atlanta)
    grid: Grid = field(default_factory=H3Grid)
    overlay: Overlay = field(default_factory=Corridors)
    modules: Mapping[str, Module] = field(default_factory=dict)
    schedules: Mapping[str, ScheduleLike] = field(default_factory=dict)
    gravity: Gravity = field(default_factory=Gravity)
    time: Time = field(default_factory=Time)
    dynamics: Dynamics = field(default_factory=Prescribed)
    movers: MoverKind = field(default_factory=Memoryless)
    sampler: Sampler = field(default_factory=LocalSampler)
    calendar: SameDay | Week = field(default_factory=SameDay)
    itineraries: Itineraries = field(default_factory=Itineraries)
    verification: Verification | None = field(default_factory=Verification)
    measures: Measures | None = field(default_factory=BasicMeasures)
    report: Output | None = None
    tracking: Tracking | None = None
    seed: int = defaults("config")["seed"]
    name: str | None = None
    data: TripData | None = None
    cache: Cache = field(default_factory=Cache, repr=False, compare=False, metadata={"recorded": False})

    def __post_init__(self) -> None:
        for key, (method, example) in _STAGES.items():
            if getattr(self, key) is not None or key not in OPTIONAL_STAGES:
                checks.stage(key, getattr(self, key), method, example)
        checks.store(
            self,
            region=in_pipeline(self.region, self.time, self.cache),
            grid=in_pipeline(self.grid, self.time, self.cache),
            dynamics=in_pipeline(self.dynamics, self.time, self.cache),
            sampler=self.sampler.for_dynamics(self.dynamics),
            modules=with_default_modules(self.modules),
            schedules=ScheduleLibrary(self.schedules).specs,
            seed=checks.integer("seed", self.seed, least=0, most=2**64 - 1),
            name=None if self.name is None else str(self.name),
        )
        _ = self._scenario().schedules, self._window()
        self.movers.check(self.time, self.dynamics)
        for stage in self._outputs().values():
            stage.check(self.time)

    def model(self) -> Model:
        """The network and its daily chain, with nothing sampled or written.

        Examples
        --------
        >>> import mobility
        >>> mobility.Pipeline().model().chain.size
        99
        """
        notes = Notes()
        try:
            scenario, by_kind = self._with_data(notes)
            if isinstance(self.calendar, Week):
                populations = week.week_populations(
                    self.calendar, self.movers, self.dynamics, scenario, by_kind
                )
            else:
                built = self.movers.suit(self.dynamics).build(scenario)
                populations = [self.movers.populate(built, scenario, self.dynamics)]
            if released := scenario.trips and scenario.trips.released:
                own = populations[0].model
                own = replace(
                    own, metrics={**own.metrics, **released.metrics}, files={**own.files, **released.files}
                )
                populations[0] = replace(populations[0], model=own)
            first = populations[0]
            rules = itineraries.fit_rules(self.itineraries, first, scenario.trips)
            start = self.dynamics.chosen_start(first.model.network.cells)
        except MobilityError as error:
            error.notes = tuple(notes)
            raise
        note_unread_data(self.dynamics, scenario, self.data)
        note_unused_by_chain(self.dynamics, scenario, first.model)
        note_unused_by_movers(self.movers, self.sampler, first.model)
        first.model.notes.include(notes)
        settings = self.time, self.sampler, start, self.seed, self._window()
        if isinstance(self.calendar, Week):
            rules = itineraries.with_week(rules, populations)
            week.pass_on_notes([population.model.notes for population in populations])
            return week.WeekModel(self.calendar, populations, *settings, rules=rules)
        return mobility.Model(first, *settings, rules=rules)

    def run(self, folder: str | Path | None = None) -> Run:
        """Run every stage, and return the finished run.

        Parameters
        ----------
        folder
            A new folder for the run's files. None makes one under `outputs/`, named after the time.

        Examples
        --------
        >>> import mobility
        >>> mobility.Pipeline(sampler=mobility.LocalSampler(K=100)).run("outputs/small").path.name
        'small'
        """
        path = new_folder() if folder is None else Path(folder).expanduser()
        self.sampler.require_room(self.sampler.K or 1, len(self.time.timeline), path)
        with runs.writing(path, describe(self)) as out:
            with out.stage("model"):
                model = self.model()
                out.add_notes(model.notes)
                out.require_room(model.chain, self.sampler, model.movers, len(self.time.timeline))
                if self.measures:
                    self.measures.check_work(model, self.time)
            with out.stage("fixed_point"):
                plan = model.plan
                (_, first_day, _), *weekend = model._saved_days()
            with out.stage("save_model"), out.saving_model(model.network, first_day):
                out.save(model.results())
                for day in weekend:
                    out.save_day(*day)
            with out.stage("sampling"):
                journeys = out.save_hops(self.sampler, plan)
            with out.stage("trips"):
                out.save(model._trip_results())
            with out.stage("verification"):
                if self.verification:
                    out.save(self.verification._of_all_windows(plan, journeys, self.sampler.threads))
            run = out.run(model.network, model.chain)
            for name, stage in self._outputs().items():
                with out.stage(name):
                    added = stage.write(run)
                    out.add_notes(added if isinstance(added, Notes) else ())
        if self.tracking:
            self.tracking.log_or_warn(run)
        if self.verification:
            self.verification.enforce(run.metrics, run.path)
        return run

    def _scenario(self) -> Scenario:
        return Scenario(
            region=self.region,
            grid=self.grid,
            overlay=self.overlay,
            modules=self.modules,
            library=ScheduleLibrary(self.schedules),
            gravity=self.gravity,
            time=self.time,
            cache=self.cache,
        )

    def _with_data(self, notes: Notes) -> tuple[Scenario, dict[str, tuple[KindData, Trips]]]:
        """The one stage that reads the trips. It hands them to the dynamics, and their places to the region.

        With a calendar it also gives those of each kind of day, if the dynamics are fitted to them.
        """
        data = _data_of(self.dynamics) or _data_of(self.region)
        with_diaries = data is not None and _has_persons(self.movers, data)

        def read(data: TripData) -> Trips | None:
            if data.path is None:
                return None
            if type(data).read is not TripData.read:  # A user's subclass may read in its own way.
                return data.read()
            settings = for_grid(data, self.grid) if isinstance(self.region, DataRegion) else data
            return replace(
                trips.read_trips(settings, notes, self.cache, with_diaries=with_diaries), settings=data
            )

        # A census's trips serve only to score residents.
        is_fitted = data is not None and data.path is not None and not isinstance(self.dynamics, Census)
        is_fitted &= data is _data_of(self.dynamics)
        region = self.movers.widen(self.region)
        by_kind: dict[str, tuple[KindData, Trips]] = {}
        if isinstance(self.calendar, Week):
            found, by_kind = week.read_week(self.calendar, data if is_fitted else None, read, notes)
            region = week.covering(region, by_kind)
        if not by_kind:
            found = read(data) if data and (with_diaries or not isinstance(self.dynamics, Census)) else None
        if found and is_fitted and not by_kind:
            week.warn_of_weekends(found, self.time, notes)
        if of_places := _data_of(region, self.dynamics, self.grid, self):
            ends = found if of_places is data or (by_kind and describe(of_places) == describe(data)) else None
            if not ends and (isinstance(region, DataRegion) or _takes_ids_from_trips(self.grid, of_places)):
                ends = read(of_places)
            if isinstance(region, Region):
                region = region.knowing(space.KnownPlaces(of_places, notes, ends))
        return replace(self._scenario(), region=region, trips=found, notes=notes), by_kind

    def _window(self) -> range | None:
        return self.verification.window(self.time) if self.verification else None

    def _outputs(self) -> dict[str, Output]:
        stages = {"measures": self.measures, "report": self.report}
        return {name: stage for name, stage in stages.items() if stage}


def _data_of(*stages: object) -> TripData | None:
    """The `data` of the first stage that has trips or places."""
    found = (data for stage in stages if isinstance(data := getattr(stage, "data", None), TripData))
    return next((data for data in found if data.path is not None or data.places is not None), None)


def _has_persons(kind: MoverKind, data: TripData) -> bool:
    """Whether there are trips, and homes given person by person, so that diaries can score the movers' days."""
    if not isinstance(kind, Residents) or kind.homes is None or data.path is None:
        return False
    return movers.lists_persons(
        PlaceFile("movers.homes", kind.homes, Notes(quiet=True)), kind.homes_column, data
    )


def _takes_ids_from_trips(grid: Grid, data: TripData) -> bool:
    """Whether the grid is the zones of `data.places`, and only the trips show which column names them."""
    has_own = not isinstance(grid, ZoneGrid) or grid.path is not None or grid.listed or grid.column
    return not has_own and data.places is not None and "place" not in data.columns


OPTIONAL_STAGES = ("verification", "measures", "report", "tracking")
# What each stage must have, and one that has it. A class of the user's need not inherit from ours.
_STAGES = {
    "region": ("cells", 'PlaceRegion(name="Berlin")'),
    "grid": ("locate", "H3Grid(resolution=7)"),
    "overlay": ("build", "Corridors()"),
    "gravity": ("beta", "Gravity(beta=2)"),
    "time": ("timeline", "Time(days=2)"),
    "dynamics": ("build", "Prescribed()"),
    "movers": ("populate", "Residents()"),
    "sampler": ("sample", "LocalSampler(K=10_000)"),
    "calendar": ("kinds", "Week()"),
    "itineraries": ("ends", "Itineraries()"),
    "verification": ("window", "Verification()"),
    "measures": ("write", "BasicMeasures()"),
    "report": ("write", "Report()"),
    "tracking": ("log", "Tracking()"),
}
