"""The people or jobs in the rows of a file of weights: which column holds them, and counting each of them once."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

from mobility.compute.arrays import Floats, Ints, totals
from mobility.errors import InputError, listing, quoting
from mobility.files.tables.adding import AddedRows, account, as_override, check_addition
from mobility.files.tables.distinct import as_text
from mobility.files.tables.numbers import to_numbers
from mobility.files.tables.totals import adds_up
from mobility.files.vocabulary import HOUSEHOLD, bare, names_a_total
from mobility.space.ids import folded
from mobility.space.places.attributes import find_column, likely_id, name_rank
from mobility.space.places.nesting import possible_totals, warn_of_overlaps
from mobility.space.places.place_file import PlaceFile
from mobility.space.sites import Sites

_PEOPLE = ("residents", "population", "pop", "pob", "inhabitants")
_JOBS = ("jobs", "employment", "emp")
# C000 is the total of LODES's files of homes and jobs.
_GENERAL = ("weight", "mass", "count", "value", "c000")
_MOST_SUBTOTALS = 300
_BLANKS = ("", "na", "n/a", "#n/a", "nan", "null")


@dataclass(frozen=True, eq=False)
class LocatedRows:
    """Rows with their places: row r is at `sites[site[r]]`, or nowhere if that is -1.

    `ids` is the column that named the places, or else `has_own_shapes` says that the file has their geometry.
    `are_cells` says that the sites are cells of a regular grid, of which none holds another.
    """

    rows: pd.DataFrame
    site: Ints
    sites: Sites
    ids: str | None = None
    has_own_shapes: bool = False
    are_cells: bool = False


def head_counts(found: LocatedRows, column: str | None, usual: Sequence[str], file: PlaceFile) -> Floats:
    """Each row's number, from `column` or one with a `usual` name, and 0 for a row that others count again."""
    others = found.rows.drop(columns=found.ids or [])
    column = _guess_column(others, usual, file) if column is None else column
    column = find_column(others, column, file.setting("column"), file.name)
    values, others = read_values(others, column, file), others.drop(columns=column)
    group, added_over = _same_place(found), list[str]()
    if len(np.unique(group)) < len(group):
        labels = others[_describing(others)].apply(as_text)
        _require_distinct(found, labels, group, file)
        values, added_over = _without_category_totals(labels, group, values, file)
    elif found.has_own_shapes and found.sites.is_polygon.all():
        _require_no_repeated_parts(found, values, file)
    where = f"place={found.ids}" if found.ids else "the places are its own"
    rest = account(added_over, {name: others[name].astype(str).nunique() for name in others.columns})
    file.notes.inform(f"Columns of {file.short_name}: number={column}, {where}.{rest}")
    return _without_zone_totals(found, group, values, file)


def read_values(rows: pd.DataFrame, column: str, file: PlaceFile) -> Floats:
    """The numbers in a column. A blank is 0."""
    series = rows[find_column(rows, column, file.setting("column"), file.name)]
    values = np.array(to_numbers(series, file.name, file.notes))
    blank = np.isnan(values)
    blank[blank] = [folded(value) in _BLANKS for value in series[blank]]
    values[blank] = 0
    if len(bad := np.flatnonzero(~(np.isfinite(values) & (values >= 0)))):
        raise quoting(
            InputError(
                f"{file.name}: {column} is invalid in record {bad[0] + 1} ({len(bad)} in all). Give each a number of "
                "at least 0."
            ),
            str(series.iloc[bad[0]]),
        )
    if blank.any():
        file.notes.warn(f"{file.short_name} has {blank.sum()} blank value(s) of {column}, which count as 0.")
    return values


def id_candidates(rows: pd.DataFrame, values: str | None) -> list[str]:
    """The columns that may hold ids of places: not `values`, counts or households, which could match by chance."""
    return [name for name in _describing(rows, values) if not re.fullmatch(HOUSEHOLD, bare(name))]


def _describing(rows: pd.DataFrame, values: str | None = None) -> list[str]:
    counts = {*_PEOPLE, *_JOBS, *_GENERAL, bare(values or "weight")}
    return [column for column in rows.columns if bare(column) not in counts]


def _same_place(found: LocatedRows) -> Ints:
    """A number for each row, which is the same for rows with one id, or else with one shape."""
    if found.ids:
        ids = as_text(found.rows[found.ids])
        keys = pd.DataFrame(
            {"id": ids.map(folded), "site": found.site, "own": np.cumsum(ids == "") * (ids == "")}
        )
    else:
        sites, nowhere = found.sites, found.site < 0
        shapes = {"lat": sites.lat, "lng": sites.lng, "area": np.nan_to_num(shapely.area(sites.shapes))}
        keys = pd.DataFrame({name: np.append(axis, 0)[found.site] for name, axis in shapes.items()})
        keys["own"] = np.cumsum(nowhere) * nowhere
    return keys.groupby(list(keys), sort=False).ngroup().to_numpy(np.int64)


def _require_distinct(found: LocatedRows, labels: pd.DataFrame, group: Ints, file: PlaceFile) -> None:
    """Refuse rows of one zone that nothing tells apart. Points may well share an address."""
    is_zone = (found.site >= 0) if found.ids else np.append(found.sites.is_polygon, False)[found.site]
    if (twice := labels.assign(**{"": group}).duplicated().to_numpy() & is_zone).any():
        named = listing(_row_names(found)[twice].unique())
        raise InputError(f"{file.name} lists {named} more than once. Keep one row for each.")


def _require_no_repeated_parts(found: LocatedRows, values: Floats, file: PlaceFile) -> None:
    """Refuse zones in several polygons, if each polygon has its whole zone's number, as after they were exploded."""
    names = _row_names(found)
    parts = (
        pd.Series(values).groupby(names.to_numpy()).agg(["size", "min", "max"]).query("size > 1 and max > 0")
    )
    if len(parts) and (parts["min"] == parts["max"]).all() and 2 * len(parts) < names.nunique():
        raise InputError(
            f"{file.name} gives each of the polygons of {listing(parts.index)} the same number, which may be the "
            "whole zone's. Dissolve them into one feature, or give each part an id and a number of its own."
        )


def _without_category_totals(
    labels: pd.DataFrame, group: Ints, values: Floats, file: PlaceFile
) -> tuple[Floats, list[str]]:
    """The values with 0 for categories that repeat others, and the columns over which a place's rows are added."""
    key, has_key = file.setting("where"), file.has_where_key
    rows = AddedRows(
        source=file.short_name,
        labels=labels,
        group=group,
        counts=values,
        choosing=lambda one: (
            f"set {as_override(key, one)} or the like" if has_key else "remove the other rows"
        ),
        adding=lambda names: f"list every {names[0]} under {key}" if has_key else "add them up in the file",
        settled=file.where if isinstance(file.where, Mapping) else (),
        are_people=True,
    )
    added_over, twice = check_addition(rows, file.notes)
    for name, left_out in twice.items():
        values = np.where(labels[name].isin(left_out), 0, values)
    return values, added_over


def _without_zone_totals(found: LocatedRows, group: Ints, values: Floats, file: PlaceFile) -> Floats:
    """The values with 0 for each zone that is the sum of those within it, or of all others if it has no place."""
    first, amounts = np.unique(group, return_index=True)[1], totals(group, values)
    site, names = found.site[first], _row_names(found).to_numpy(str)[first]
    placed = np.flatnonzero((site >= 0) & (amounts > 0))
    sites = replace(found.sites.take(site[placed]), ids=names[placed])
    # Rows that roll up to one zone, as blocks do to a tract, share its shape without holding each other.
    may_nest = not found.are_cells and len(np.unique(site[placed])) == len(placed)
    is_total = np.zeros(len(first), bool)
    for outer, inner in possible_totals(sites, amounts[placed]).items() if may_nest else ():
        own, parts = amounts[placed[outer]], amounts[placed[inner]].sum()
        # Without a shape that holds them, a near match, or one of two numbers, is too often chance.
        is_exact = len(inner) > 2 and abs(own - parts) <= 0.5 * len(inner)
        is_total[placed[outer]] = adds_up(own, parts) and (
            sites.is_polygon[outer] or is_exact or names_a_total(sites.ids[outer])
        )
    # A row with no place of its own may sum those whose ids begin with its own, or else all that have a place.
    ids, counted = np.array(list(map(folded, names)), str), (site >= 0) & ~is_total
    alone = np.bincount(site + 1)[site + 1] == 1
    longest = np.char.str_len(ids) == np.char.str_len(ids[counted]).max(initial=0)
    for row in (
        np.flatnonzero((site < 0) | (~alone & ~longest))[:_MOST_SUBTOTALS] if counted.sum() > 1 else ()
    ):
        within = counted & longest & np.char.startswith(ids, ids[row])
        is_total[row] = adds_up(amounts[row], amounts[within if within.any() else counted].sum())
    if is_total.any():
        file.notes.warn(
            f"{file.short_name}: {listing(names[is_total])} holds the sum of other rows, so it is left out as a total."
        )
    if may_nest:
        warn_of_overlaps(sites.take(~is_total[placed]), file.notes)
    return np.where(is_total[group], 0, values)


def _row_names(found: LocatedRows) -> "pd.Series[str]":
    """What messages call each row: its id, or else its number."""
    named = found.ids or min(filter(likely_id, id_candidates(found.rows, None)), key=name_rank, default=None)
    numbers = "record " + pd.Series(np.arange(len(found.rows)) + 1, found.rows.index).astype("str")
    return numbers if named is None else as_text(found.rows[named]).where(lambda ids: ids != "", numbers)


def _guess_column(rows: pd.DataFrame, usual: Sequence[str], file: PlaceFile) -> str:
    """The column of weights: one with a `usual` or a general name, or else the only one.

    Jobs are never taken for residents, nor residents for jobs, even from a file that has nothing else.
    """
    key, name, example = file.setting("column"), file.name, (*usual, "weight")[0]
    wanted, other = (_JOBS, _PEOPLE) if set(usual) & set(_JOBS) else (_PEOPLE, _JOBS if usual else ())
    for names in (*([one] for one in usual), (*wanted, *_GENERAL)):
        if found := [column for column in rows.columns if bare(column) in names]:
            break
    else:
        found = list(rows.columns)
    if not found:
        raise InputError(f"{name} has no column of numbers. Add one, such as {example}.")
    if len(found) == 1 and name_rank(found[0]) == 0 and bare(found[0]) != "number":
        raise InputError(
            f"{name} has only {found[0]}, which seems to hold ids. Add a column of numbers, such as "
            f"{example}, or set {key}={found[0]} if it holds numbers."
        )
    if len(found) > 1 or bare(found[0]) in other:
        what = usual[0] if usual else "weights"
        raise InputError(
            f"Which column of {name} holds the {what}? Set {key} to one of: {listing(found, most=30)}."
        )
    return found[0]
