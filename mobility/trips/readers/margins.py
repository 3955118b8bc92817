"""Leaving out the zones and periods of a table of counts that are totals of others, as a matrix's margins are."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import reduce
from itertools import combinations
from operator import add

import numpy as np
from scipy import sparse

from mobility.compute.arrays import Bools, Floats, totals
from mobility.errors import InputError, listing
from mobility.files.tables.totals import adds_up
from mobility.files.vocabulary import bare, names_a_total
from mobility.notes import Notes
from mobility.space.places.nesting import possible_totals
from mobility.timeline import DAY, format_time
from mobility.trips.entries import Entries
from mobility.trips.ledger import TOTALS
from mobility.trips.times.periods import Hours
from mobility.trips.trips import Trips

_ENOUGH_ENTRIES = 20_000  # Of each day, to see which zone is large enough to be a total.


def without_margins(trips: Trips, source: str, notes: Notes) -> Trips:
    """The trips without the entries of such zones and periods, whose rows are entered in the ledger."""
    zones, periods = _total_zones(trips), _total_periods(trips, source)
    named = [
        *trips.sites.ids[zones],
        *(name for name, is_total in zip(trips.periods or (), periods, strict=False) if is_total),
    ]
    if not named:
        return trips
    notes.warn(f"{source}: {listing(named)} holds the sums of other rows, so it is left out as a total.")
    by_day = {}
    for day, entries in trips.by_day.items():
        is_total = (
            zones[entries.origin] | zones[entries.destination] | (periods.any() and periods[entries.slot])
        )
        trips.ledger.enter(TOTALS, int(entries.rows[is_total].sum()), 0)
        by_day[day] = entries.take(~is_total)
    if trips.periods:
        numbers = np.cumsum(~periods) - 1
        by_day = {day: replace(entries, slot=numbers[entries.slot]) for day, entries in by_day.items()}
        kept = {
            name: hours
            for (name, hours), gone in zip(trips.periods.items(), periods, strict=True)
            if not gone
        }
        if details := trips.details:
            rows = details.rows[~periods[details.rows["slot"]]]
            details = replace(details, rows=rows.assign(slot=numbers[rows["slot"]]))
        trips = replace(trips, periods=kept, details=details)
    return replace(trips, by_day=by_day)


def _total_zones(trips: Trips) -> Bools:
    """Which sites have the trips of the sites that they hold, to or from each of the others."""
    sites, is_total = trips.sites, np.zeros(len(trips.sites), bool)
    if "place" not in trips.columns:
        return is_total
    amounts = np.zeros(len(sites))
    for entries in trips.by_day.values():
        every = len(entries) // _ENOUGH_ENTRIES + 1
        for end in (entries.origin, entries.destination):
            amounts += totals(end[::every], entries.trips[::every], len(sites))
    # As an origin alone, a total has a quarter of all the ends.
    nested = possible_totals(sites, amounts**2)
    if not nested:
        return is_total
    flows = reduce(add, (_flows(entries, len(sites)) for entries in trips.by_day.values()))
    is_outer = np.isin(np.arange(len(sites)), list(nested))
    for outer, inner in nested.items():
        is_evident = sites.is_polygon[outer] or names_a_total(sites.ids[outer])
        for table in (flows, flows.T.tocsr()):
            own, parts = table[[outer]].toarray()[0], np.asarray(table[inner].sum(axis=0), float)
            if own[~is_outer].any():
                is_varied = len(np.unique(own[~is_outer & (own > 0)])) > 1
                is_total[outer] |= (is_evident or is_varied) and adds_up(own[~is_outer], parts[~is_outer])
            elif not parts[is_outer].any():  # It is in a table of its own level, such as county to county.
                is_total[outer] |= (is_evident or len(inner) > 2) and adds_up(own.sum(), parts.sum())
    return is_total


def _flows(entries: Entries, sites: int) -> sparse.csr_array:
    ends = entries.origin.astype(np.int64), entries.destination.astype(np.int64)
    return sparse.csr_array((entries.trips.astype(float), ends), shape=(sites, sites))


def _total_periods(trips: Trips, source: str) -> Bools:
    """Which periods are the sums of those within their hours. Others that overlap for the same pairs are refused."""
    periods = trips.periods or {}
    names, is_total = list(periods), np.zeros(len(periods), bool)
    covers = np.array(list(_minutes(periods)))
    overlapping = [(a, b) for a, b in combinations(range(len(names)), 2) if (covers[a] & covers[b]).any()]
    settled = {bare(name) for name in trips.settings.add_over or ()}
    if not overlapping or settled & {"period", bare(trips.columns.get("period", "period"))}:
        return is_total
    counts = _by_pair_and_period(trips, len(names))
    for outer in np.argsort(covers.sum(axis=1), kind="stable"):
        inner = ~is_total & ~(covers & ~covers[outer]).any(axis=1) & (np.arange(len(names)) != outer)
        is_total[outer] = adds_up(counts[:, outer], counts[:, inner].sum(axis=1))
    for a, b in overlapping:
        if not (is_total[a] or is_total[b]) and (counts[:, a] * counts[:, b]).any():
            shown = [f"{names[at]} ({'–'.join(map(format_time, periods[names[at]]))})" for at in (a, b)]
            raise InputError(
                f"{source}: the periods {' and '.join(shown)} overlap, so the same trips may stand in both. Choose "
                "periods with data.where or data.path, correct data.periods, or set 'data.add_over=[period]'. "
                "If a column has the trips' arrivals, set data.end_time=arrival."
            )
    return is_total


def _minutes(periods: Mapping[str, Hours]) -> Iterator[Bools]:
    """A mask of the minutes of the day in each period."""
    for start, end in periods.values():
        yield (np.arange(0, DAY, 60) - start) % DAY < ((end - start) % DAY or DAY)


def _by_pair_and_period(trips: Trips, periods: int) -> Floats:
    whole = Entries.joined(list(trips.by_day.values()))
    pair = np.unique(
        whole.origin.astype(np.int64) * len(trips.sites) + whole.destination, return_inverse=True
    )[1]
    return totals(pair * periods + whole.slot, whole.trips, (pair.max() + 1) * periods).reshape(-1, periods)
