"""Warning of the settings that a user changed, and that cannot affect the run."""

import mobility.dynamics
from mobility.config.unused import changed_fields, warn_if_changed, warn_unused
from mobility.dynamics.model import ChainModel, Dynamics, Scenario
from mobility.dynamics.prescribed import Prescribed
from mobility.fitting.calibrated.one_way import OneWay
from mobility.fitting.calibrated.settings import Calibrated
from mobility.fitting.census.settings import Census
from mobility.movers.kinds import MoverKind
from mobility.movers.residents.settings import Residents
from mobility.movers.samplers.dask.settings import DaskSampler
from mobility.movers.samplers.settings import Sampler
from mobility.trips.data import TripData

# These serve `data.places` and files of weights, with or without trips. The pipeline itself sets `zone`.
_NEED_NO_TRIPS = ("places", "places_crs", "encoding", "spread", "spread_column", "zone")


def note_unused_by_chain(dynamics: Dynamics, scenario: Scenario, model: ChainModel) -> None:
    """Warn of what the modules do in vain. Dynamics that have no use for modules say so themselves."""
    if type(dynamics) not in (Prescribed, Calibrated, OneWay):
        return
    # A fit balances its day only if the stays come from the data's departures.
    from_data = getattr(dynamics, "stay", None) == "table" or "imbalance_share" in model.metrics
    has_stays = not (from_data or isinstance(dynamics, OneWay))
    # Masses shape the fit of α, even if it comes out as 0.
    alpha = 1.0 if "fit_gravity_alpha" in model.metrics else scenario.gravity.alpha
    mobility.dynamics.note_idle_modules(scenario, model.network, alpha, model.notes, has_stays=has_stays)


def note_unused_by_movers(movers: MoverKind, sampler: Sampler, model: ChainModel) -> None:
    """Warn of the movers' and the sampler's settings that others of them, or the model, make idle."""
    notes, speed = model.notes, getattr(sampler, "speed", None)
    if speed and speed.distribution != "normal":
        reason = "sampler.speed.distribution is not normal"
        warn_if_changed("sampler.speed", speed, ["mean_kmh", "std_kmh"], reason, notes)
    if isinstance(sampler, DaskSampler) and sampler.scheduler:
        warn_if_changed("sampler", sampler, ["workers"], "sampler.scheduler has its own workers", notes)
    if isinstance(sampler, DaskSampler) and not sampler.trajectories:
        warn_if_changed("sampler", sampler, ["url"], "sampler.trajectories is false", notes)
    if isinstance(movers, Residents) and movers.homes is None:
        warn_if_changed("movers", movers, ["homes_crs", "homes_where"], "there is no movers.homes", notes)
    if isinstance(movers, Residents) and model.commuters:
        warn_if_changed("movers", movers, ["chaining"], "commuters only go to work and back", notes)


def note_unread_data(dynamics: Dynamics, scenario: Scenario, own: TripData | None) -> None:
    """Warn of the settings for reading trips, if none are read. `own` is the pipeline's `data`."""
    of_places = [getattr(stage, "data", None) for stage in (scenario.region, scenario.grid)]
    is_idle_census = type(dynamics) is Census and scenario.trips is None and not any(of_places)
    for data in (getattr(dynamics, "data", None), *of_places, own):
        if type(data) is not TripData or (data.path is not None and not is_idle_census):
            continue
        used = {*_NEED_NO_TRIPS, "columns"}
        if isinstance(dynamics, Census) and dynamics.profile == "auto":
            used.add("profile")
        names = [name for name in changed_fields(data) if name not in used]
        names += [
            f"columns.{role}"
            for role in data.columns
            if not role.startswith(("place", "person", "household"))
        ]
        reason = "there is no data.path" if data.path is None else "dynamics=census needs none"
        warn_unused((f"data.{name}" for name in names), f"no trips are read, since {reason}", scenario.notes)
