"""The ledger, which counts the rows and trips that were used or dropped, by outcome."""

from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

USED = "used"
OTHER_DAYS = "on other days"
FILTERED = "left out by data.where"
STRAY = "on a stray day"
OUTSIDE = "outside the region"
BAD_TIME, UNKNOWN_PLACE = "bad time", "unknown place"
TOTALS, NOT_IN_WORK = "a row of totals", "not in work"
# Rows that are left out on purpose, and so are no loss.
UNWANTED = (FILTERED, TOTALS, NOT_IN_WORK)


class Example(NamedTuple):
    """`where` a bad row stands, as in "row 12 of trips.csv", and its `values`, which are shown and never saved."""

    where: str
    values: str = ""


@dataclass
class Ledger:
    """Rows and trips by outcome, such as "used" or "bad time". A row whose count is unusable adds no trips.

    `set_aside` counts the impossible values of "length" and "duration", whose rows are used without them.
    """

    rows: dict[str, int] = field(default_factory=dict)
    trips: dict[str, float] = field(default_factory=dict)
    examples: dict[str, Example] = field(default_factory=dict)
    set_aside: dict[str, int] = field(default_factory=dict)

    def enter(self, outcome: str, rows: int, trips: float, example: Example | None = None) -> None:
        """Add rows and trips to an outcome. Its first `example` is kept for messages."""
        if rows or trips:
            self.rows[outcome] = self.rows.get(outcome, 0) + int(rows)
            self.trips[outcome] = self.trips.get(outcome, 0) + float(trips)
            if example:
                self.examples.setdefault(outcome, example)

    def enter_impossible(self, quantity: str, rows: int, example: Example) -> None:
        """Count rows whose "length" or "duration" is impossible, and is treated as unknown."""
        self.set_aside[quantity] = self.set_aside.get(quantity, 0) + int(rows)
        self.examples.setdefault(quantity, example)

    def include(self, other: "Ledger") -> None:
        """Add another ledger's counts to this one."""
        for outcome, rows in other.rows.items():
            self.enter(outcome, rows, other.trips[outcome], other.examples.get(outcome))
        for quantity, rows in other.set_aside.items():
            self.enter_impossible(quantity, rows, other.examples[quantity])

    @property
    def losses(self) -> list[str]:
        """The outcomes of rows that were wanted and could not be used."""
        return [outcome for outcome in self.rows if outcome not in (USED, OTHER_DAYS, *UNWANTED)]

    def describe(self, outcome: str) -> str:
        """One outcome in words, as in "2 rows (5 trips): bad time"."""
        example = f", such as {self.examples[outcome].where}" if outcome in self.examples else ""
        rows, trips = plural(self.rows[outcome], "row"), plural(self.trips[outcome], "trip")
        return f"{rows} ({trips}): {outcome}{example}"

    def quoted(self, outcome: str) -> str:
        return self.examples[outcome].values if outcome in self.examples else ""

    def metrics(self) -> dict[str, float]:
        """Totals of rows and trips: read = used + on other days + dropped. The dropped include the filtered."""
        metrics: dict[str, float] = {}
        for name, tally in (("rows", self.rows), ("trips", self.trips)):
            metrics[f"{name}_read"] = sum(tally.values())
            metrics[f"{name}_used"] = tally.get(USED, 0)
            metrics[f"{name}_on_other_days"] = tally.get(OTHER_DAYS, 0)
            metrics[f"{name}_dropped"] = sum(tally[one] for one in tally if one not in (USED, OTHER_DAYS))
            if unwanted := [tally[one] for one in UNWANTED if one in tally]:
                metrics[f"{name}_filtered"] = sum(unwanted)
        return metrics | {f"{quantity}s_set_aside": rows for quantity, rows in self.set_aside.items()}

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"fate": list(self.rows), "rows": list(self.rows.values()), "trips": list(self.trips.values())}
        )


def plural(number: float, noun: str) -> str:
    """A rounded number with its noun, as in "1 row" or "2,000 rows"."""
    return f"{number:,.0f} {noun}{'' if round(number) == 1 else 's'}"
