"""The account of every row."""

from dataclasses import dataclass, field

import pandas as pd

USED = "used"
OTHER_DAYS = "on other days"
FILTERED = "left out by data.where"
STRAY = "on a stray day"
OUTSIDE = "outside the region"


@dataclass
class Ledger:
    """Rows and trips by what became of them. A count that is unusable holds no trips.

    `set_aside` counts the impossible values of "length" and "duration", whose rows are used without them.
    """

    rows: dict[str, int] = field(default_factory=dict)
    trips: dict[str, float] = field(default_factory=dict)
    examples: dict[str, str] = field(default_factory=dict)
    set_aside: dict[str, int] = field(default_factory=dict)

    def enter(self, fate: str, rows: int, trips: float, example: str | None = None) -> None:
        if rows or trips:
            self.rows[fate] = self.rows.get(fate, 0) + int(rows)
            self.trips[fate] = self.trips.get(fate, 0) + float(trips)
            if example:
                self.examples.setdefault(fate, example)

    def put_aside(self, quantity: str, rows: int, example: str) -> None:
        self.set_aside[quantity] = self.set_aside.get(quantity, 0) + int(rows)
        self.examples.setdefault(quantity, example)

    def include(self, other: "Ledger") -> None:
        for fate, rows in other.rows.items():
            self.enter(fate, rows, other.trips[fate], other.examples.get(fate))
        for quantity, rows in other.set_aside.items():
            self.put_aside(quantity, rows, other.examples[quantity])

    @property
    def losses(self) -> list[str]:
        """The fates of rows that were wanted and could not be used."""
        return [fate for fate in self.rows if fate not in (USED, OTHER_DAYS, FILTERED)]

    def describe(self, fate: str) -> str:
        example = f", such as {self.examples[fate]}" if fate in self.examples else ""
        return f"{several(self.rows[fate], 'row')} ({several(self.trips[fate], 'trip')}): {fate}{example}"

    def metrics(self) -> dict[str, float]:
        """What is read is used, on other days or dropped. What `data.where` filtered is part of the dropped."""
        metrics: dict[str, float] = {}
        for name, tally in (("rows", self.rows), ("trips", self.trips)):
            metrics[f"{name}_read"] = sum(tally.values())
            metrics[f"{name}_used"] = tally.get(USED, 0)
            metrics[f"{name}_on_other_days"] = tally.get(OTHER_DAYS, 0)
            metrics[f"{name}_dropped"] = sum(n for fate, n in tally.items() if fate not in (USED, OTHER_DAYS))
            if FILTERED in tally:
                metrics[f"{name}_filtered"] = tally[FILTERED]
        return metrics | {f"{quantity}s_set_aside": rows for quantity, rows in self.set_aside.items()}

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"fate": list(self.rows), "rows": list(self.rows.values()), "trips": list(self.trips.values())}
        )


def several(number: float, noun: str) -> str:
    return f"{number:,.0f} {noun}{'' if round(number) == 1 else 's'}"
