"""A release as the `Trips` of an ordinary run: its estimated flows, and rows drawn from its sums on the details."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from mobility.compute.arrays import Floats, ratio, totals
from mobility.config import checks
from mobility.privacy.domain import MINUTES, band_class
from mobility.privacy.estimate import Flows, denoised, drawn, shrunk
from mobility.privacy.release import Release, load_release
from mobility.space.sites import Sites
from mobility.trips.entries import Entries
from mobility.trips.ledger import Ledger
from mobility.trips.settings import TripSettings
from mobility.trips.trips import Details, Released, Trips

# A Monday, a Saturday and a Sunday stand for the kinds of day, in days since 1970.
_DATES = (4, 9, 10)
# The smallest flows are left out while they hold this share of the trips, or are more than so many.
_LEFT_OUT, _MOST_FLOWS = 0.002, 2_000_000
_ROWS = 150_000
# What the further axes of the margins of details are by.
_AXES = {
    "purposes": ("purpose",),
    "activities": ("purpose",),
    "modes": ("purpose", "mode"),
    "durations": ("mode", "duration"),
}


def released_trips(data: TripSettings) -> Trips:
    release = load_release(Path(str(data.source)).expanduser())
    checks.store(data, stays="reconstructed", step_minutes=release.domain.step_seconds / 60)
    return trips_of(release, data)


def trips_of(release: Release, data: TripSettings) -> Trips:
    """The sites are the middles of the cells, between which the flows go, and then the places."""
    domain, places, public = release.domain, release.places, release.public
    flows, dates = Flows(domain, release.measured), _DATES if len(domain.days) > 1 else (0,)
    by_day = {date: _entries(release, flows, kind) for kind, date in enumerate(dates)}
    lat, lng = (np.append(getattr(domain, axis), places[axis]) for axis in ("lat", "lng"))
    homes = None
    if "homes" in release.measured.sums:
        noisy, deviation = release.measured.counts("homes")
        ends = flows.by_period.sum(axis=(0, 2))
        homes = np.append(
            shrunk(noisy, deviation, ends * (max(noisy.sum(), 1) / ends.sum())), np.zeros(len(places))
        )
    return Trips(
        settings=data,
        kind=public["kind"],
        sites=Sites.at(lat, lng),
        by_day=by_day,
        is_dated=len(dates) > 1,
        step_seconds=domain.step_seconds,
        periods=None,
        columns={},
        ledger=Ledger(),
        details=Details(_detailed_rows(release, flows, by_day), 1) if domain.details else None,
        key=release.key,
        released=Released(
            metrics={"privacy_epsilon": release.measured.epsilon, "privacy_delta": public["delta"]},
            files={"privacy.txt": public["statement"], "layout.json": json.dumps(public["layout"])},
            homes=homes,
        ),
    )


def _entries(release: Release, flows: Flows, kind: int) -> Entries:
    """The mean day of a kind, without its smallest flows."""
    domain, parts = release.domain, []
    for step in range(steps := domain.steps_per_day):
        trips = flows.at(kind * steps + step).ravel() / domain.days[kind]
        order = np.argsort(trips)
        first = max(
            np.searchsorted(np.cumsum(trips[order]), _LEFT_OUT * trips.sum(), "right"),
            len(trips) - _MOST_FLOWS // steps,
        )
        kept = np.sort(order[first:])
        slot, scale = (
            np.full(len(kept), step * domain.step_seconds),
            trips.sum() / max(trips[kept].sum(), 1e-300),
        )
        parts.append(
            Entries(slot, *np.divmod(kept, domain.size), trips[kept] * scale, np.zeros(len(kept), int))
        )
    return Entries.joined(parts).narrowed()


def _detailed_rows(release: Release, flows: Flows, by_day: dict[int, Entries]) -> pd.DataFrame:
    """Trips drawn from the flows, with details drawn from the sums. They are nobody's, so their seed is no secret."""
    domain, generator, parts = release.domain, np.random.default_rng(0), []
    for kind, (date, entries) in enumerate(by_day.items()):
        count = _ROWS // len(by_day)
        some = entries.take(
            generator.choice(len(entries), count, p=entries.trips.astype(float) / entries.total)
        )
        columns = {name: getattr(some, name).astype(np.int64) for name in ("slot", "origin", "destination")}
        step, trips = (
            kind * domain.steps_per_day + columns["slot"] // domain.step_seconds,
            entries.total / count,
        )
        parts.append(
            pd.DataFrame(columns).assign(day=date, step=step, trips=trips, evidence=trips * domain.days[kind])
        )
    rows = pd.concat(parts, ignore_index=True)
    step, origin, destination = (rows[name].to_numpy() for name in ("step", "origin", "destination"))
    far, weight = band_class(domain.band[origin, destination]), rows["evidence"].to_numpy()

    def table(name: str, first: np.ndarray, margins: list[tuple[int, ...]]) -> Floats:
        """A margin whose first axis is `first` of the rows. Its other axes have only 0 where the file lacks them."""
        (noisy, deviation), shape = release.measured.counts(name), domain.shapes[name]
        expected = np.ones(shape) * totals(first, weight, shape[0]).reshape(-1, *[1] * (len(shape) - 1))
        for axis, detail in enumerate(_AXES[name], 1):
            expected[(slice(None),) * axis + (slice(1, None),)] *= detail in domain.details
        held = np.clip((noisy.reshape(shape) * (expected > 0)).sum(), flows.total / 20, flows.total)
        return denoised(noisy.reshape(shape), deviation, expected * (held / expected.sum()), margins)

    purpose, mode = np.zeros((2, len(rows)), np.int8)
    modes = table("modes", far, [(1,), (2,), (0, 2), (0, 1)]) if "modes" in release.measured.sums else None
    if modes is not None and "purpose" in domain.details:
        hour = domain.hour[step]
        by_hour, by_cell = table("purposes", hour, [(1,)]), table("activities", destination, [(1,)])
        pull = _lift(by_cell)[destination] * _lift(modes.sum(axis=2))[far]
        rows["purpose"] = purpose = drawn(generator, by_hour[hour] * pull).astype(np.int8)
    if modes is not None and "mode" in domain.details:
        rows["mode"] = mode = drawn(generator, modes[far, purpose]).astype(np.int8)
    if "duration" in domain.details:
        position = drawn(generator, table("durations", far, [(1,), (2,), (0, 1), (0, 2)])[far, mode])
        rows["duration"] = np.exp(
            np.interp(position + generator.random(len(rows)), range(len(MINUTES)), np.log(MINUTES))
        )
    return _at_stations(release, rows, generator) if "stations" in domain.details else rows


def _lift(table: Floats) -> Floats:
    """How much more likely each column is in each row than in all of them."""
    return ratio(table * table.sum(), np.outer(table.sum(axis=1), table.sum(axis=0)))


def _at_stations(release: Release, rows: pd.DataFrame, generator: np.random.Generator) -> pd.DataFrame:
    """The rows with a station of its cell at each end, and with the measured share of round trips."""
    cell, size = release.domain.place_cell, release.domain.size
    leaving = totals(rows["origin"].to_numpy(), rows["evidence"].to_numpy(), size)
    weight = shrunk(
        *release.measured.counts("stations"),
        (leaving / np.bincount(cell, minlength=size).clip(1))[cell] + 1e-9,
    )
    order = np.argsort(cell, kind="stable")
    ends = np.cumsum(ratio(weight, totals(cell, weight)[cell])[order])
    last = np.searchsorted(cell[order], np.arange(size), "right") - 1

    def stations(cells: np.ndarray) -> np.ndarray:
        found = order[
            np.searchsorted(ends, ends[last[cells]] - generator.random(len(cells))).clip(max=len(cell) - 1)
        ]
        return np.where(cell[found] == cells, size + found, cells)

    origin, destination, other = (
        stations(rows[end].to_numpy()) for end in ("origin", "destination", "destination")
    )
    within = (rows["origin"] == rows["destination"]).to_numpy()
    share = release.measured.counts("round_trips")[0][0] / max(rows["evidence"][within].sum(), 1)
    destination = np.where(within & (destination == origin), other, destination)
    return rows.assign(
        origin=origin,
        destination=np.where(within & (generator.random(len(rows)) < share), origin, destination),
    )
