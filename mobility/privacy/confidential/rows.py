"""Reading the private trips, each row by itself.

Only the parsing of ordinary runs is used here. Their search for totals, stray days, time bins and stays is not, since
it would let one person's rows decide what becomes of another's.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from mobility.compute.arrays import Bools, Ints
from mobility.errors import InputError
from mobility.notes import Notes
from mobility.space.sites import Sites
from mobility.timeline import DAY, DAY_STARTS
from mobility.trips.activities import ACTIVITIES, OTHER, OTHER_MODE, UNKNOWN
from mobility.trips.columns.meaning import Meaning
from mobility.trips.columns.places import distinct_keys
from mobility.trips.readers.dataset import DataSet
from mobility.trips.readers.rows import ParsedRows
from mobility.trips.readers.trip_table import TripTable
from mobility.trips.settings import TripSettings

# Gives each site's number in something public, such as its cell, or -1.
Locator = Callable[[Sites], Ints]


def first_table(data: TripSettings) -> TripTable:
    """The layout of the files, which is taken as public."""
    dataset = DataSet(data, Notes(quiet=True), Meaning())
    if (table := next(dataset.tables(), None)) is None:
        raise InputError(f"{dataset.name} holds no table of trips. {' '.join(dataset.left_out)}")
    if table.kind == "tracks" or table.by_period:
        kind = "tracks" if table.kind == "tracks" else "trips by period"
        raise InputError(
            f"{dataset.name} holds {kind}. Give single trips, or counts by hour or for the whole day."
        )
    return table


def read_rows(
    data: TripSettings, locators: dict[str, Locator], notes: Notes, *, by_person: bool
) -> pd.DataFrame:
    """The usable rows: day, second, trips, and any purposes, mode and duration. Those `by_person` have a `person`.

    Each of the `locators` adds its name to a column `origin` and a column `destination`. `notes` are private too.
    """
    dataset, tally = DataSet(data, notes, Meaning()), np.zeros(2, np.int64)

    def pieces() -> Iterator[pd.DataFrame]:
        for table in dataset.tables():
            people = table.person_columns if by_person else []
            if by_person and not people:
                raise InputError(
                    f"{table.table.name} has no column of person ids. Name it as data.columns.person."
                )
            for rows in dataset.rows(table, people):
                columns, usable = _columns(rows, locators, people)
                tally[:] += usable.sum(), rows.wanted.sum()
                yield pd.DataFrame(columns, copy=False)[usable]
            table.labels.describe(notes)
            for remark in table.lengths.remarks:
                notes.warn(remark)

    found = pd.concat(pieces(), ignore_index=True)
    if dataset.left_out:
        raise InputError(
            f"{dataset.left_out[0]} Here no file may be chosen by what it holds, so name only the files of trips, and "
            "each once."
        )
    dataset.where.require_all_found(dataset.name)
    if dropped := tally[1] - tally[0]:
        notes.warn(
            f"{dropped:,} of {tally[1]:,} rows lack a time, a count or a place in the region"
            + ", or a person's id" * by_person
            + ", and are left out."
        )
    return _as_diaries(found) if by_person and "purpose" in found else found


def _columns(
    rows: ParsedRows, locators: dict[str, Locator], people: list[str]
) -> tuple[dict[str, np.ndarray], Bools]:
    table, second = rows.trip_table, rows.slots[0]
    usable = rows.wanted & (second >= 0)
    for _, faulty, _ in rows.faults():
        usable &= ~faulty
    # A survey's weights are left out, since a row with a large one would need as much more noise.
    trips = np.rint(np.where(usable, rows.counts[0], 0)) if table.is_table_of_counts else np.ones(len(second))
    columns: dict[str, np.ndarray] = {
        "day": rows.day.astype(np.int32),
        "second": second.astype(np.int32),
        "trips": trips.astype(np.int32),
    }
    for end, (codes, sites) in zip(("origin", "destination"), rows.ends, strict=True):
        for name, locate in locators.items():
            columns[end + name] = np.append(locate(sites), -1).astype(np.int32)[codes]
            usable &= columns[end + name] >= 0
    for role, labels in table.labels.read(rows.piece).items():
        if role == "mode":  # A blank one stays below 0.
            columns[role] = np.where(labels == UNKNOWN, OTHER_MODE, labels).astype(np.int8)
        else:
            columns[role] = np.where((labels < 0) | (labels >= len(ACTIVITIES)), OTHER, labels).astype(
                np.int8
            )
    if (minutes := table.lengths.read(rows.piece).get("duration")) is not None:
        columns["duration"] = minutes.astype(np.float32)
    for name in people:
        codes, keys = distinct_keys(rows.piece[name])
        texts = np.array([*keys, ""], object)
        columns["person"] = (
            columns.get("person", np.uint64(0)) * np.uint64(31) + pd.util.hash_array(texts)[codes]
        )
        usable &= (texts != "")[codes]
    return columns, usable & (columns["trips"] > 0)


def _as_diaries(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows in order of person and time, with the `date` of their diary and the seconds `since` its start."""
    shift, second = np.divmod(rows["second"].to_numpy() - DAY_STARTS, DAY)
    date = rows["day"] + shift * (rows["day"] != 0)
    return rows.assign(date=date, since=second).sort_values(["person", "date", "since"], kind="stable")
