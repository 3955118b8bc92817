"""The same movers on each kind of day."""

from collections.abc import Mapping
from dataclasses import replace

from mobility import movers
from mobility.dynamics.model import Dynamics, Scenario
from mobility.errors import ConfigError
from mobility.files.vocabulary import bare
from mobility.movers.kinds import MoverKind, Population
from mobility.movers.residents.housing import homes_of
from mobility.movers.residents.settings import Residents
from mobility.notes import Notes
from mobility.space.cells import Cells
from mobility.space.places.place_file import PlaceFile
from mobility.space.places.site_table import read_rows
from mobility.timeline import KINDS_OF_DAY
from mobility.trips.trips import Trips
from mobility.week.chains import carried_over, week_models
from mobility.week.data import KindData
from mobility.week.settings import Week


def week_populations(
    week: Week,
    kind: MoverKind,
    dynamics: Dynamics,
    scenario: Scenario,
    data: Mapping[str, tuple[KindData, Trips]],
) -> list[Population]:
    """The movers of each of the KINDS_OF_DAY."""
    samples = {name: _sample(week, name, kind, own) for name, (own, _) in data.items()}

    def scale(name: str, cells: Cells) -> float:
        (its, trips), sample = data[name], samples[name]
        if sample is None or sample is kind or not isinstance(kind, Residents):
            return trips.scale
        everybody, some = (homes_of(one, cells, its.data, Notes(quiet=True)) for one in (kind, sample))
        return float(everybody.people.sum() / some.people.sum()) if everybody and some else 1

    days = week_models(
        week, kind.suit(dynamics), scenario, {name: own for name, (_, own) in data.items()}, scale
    )
    if isinstance(kind, Residents):
        return [*movers.house_week(kind, days, [samples.get(name) for name in KINDS_OF_DAY])]
    models = carried_over([model for model, _, _ in days])
    return [kind.populate(model, *day[1:]) for model, day in zip(models, days, strict=True)]


def _sample(week: Week, name: str, kind: MoverKind, data: KindData) -> Residents | None:
    """The settings that give the people whose trips a kind of day has, or None if they are not known."""
    day = week.day(data.kind)
    if not isinstance(kind, Residents) or kind.homes is None:
        if day.homes is not None:
            problem = "the trips are scaled from these people to the residents. Add movers=residents and movers.homes."
            raise ConfigError(f"calendar.{name}.homes", day.homes, problem)
        return None
    if day.homes is not None:
        return replace(kind, homes=day.homes, homes_where=None)
    if data.rows and kind.homes_where is None:
        columns = read_rows(PlaceFile("movers.homes", kind.homes, Notes(quiet=True))).columns
        if set(map(bare, data.rows)) <= set(map(bare, columns)):
            return replace(kind, homes_where=data.rows)
    return None if day.path is not None else kind
