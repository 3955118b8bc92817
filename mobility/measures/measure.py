"""What every measure is: a table that comes piece by piece, metrics that sum it up, and a plot."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import pandas as pd
import pyarrow as pa

from mobility.compute.arrays import Ints
from mobility.files.output.parquet import arrow_table, labels
from mobility.measures.request import MeasureRequest

Metrics = dict[str, float]
Pieces = Iterator[pa.Table]


@dataclass(frozen=True, kw_only=True)
class CellMap:
    """A map that shades each cell by a column. Of a table with steps, it shows the report's step.

    `facts` may name metrics in braces. A `signed` column has one colour for gains and another for losses.
    """

    column: str
    title: str
    facts: str
    label: str
    caption: str
    signed: bool = False


@dataclass(frozen=True, kw_only=True)
class DayCurves:
    """Curves through the day, each the sum of a column in every step. `columns` maps their labels to the columns."""

    columns: Mapping[str, str]
    title: str
    facts: str
    caption: str


@dataclass(frozen=True, kw_only=True)
class Measure:
    """`tabulate` yields at least one piece of the table `name`, and has filled in `metrics` when it ends.

    Its `scope` says when a run saves it: "day" always, "window" with `measures=elapsed`, "pair" when that has
    a pair too, "trajectories" with `measures.trajectories`, and "days" with that or residents over several days.
    `check` refuses a request before any work.
    `rows` is the rough length of a table that `Run.table` can work out, and that is not saved if it is long.
    """

    name: str
    scope: Literal["day", "window", "pair", "trajectories", "days"]
    tabulate: Callable[[MeasureRequest, Metrics], Pieces]
    metrics: tuple[str, ...]
    check: Callable[[MeasureRequest], object] = lambda request: None
    rows: Callable[[MeasureRequest], int] = lambda request: 0
    plot: CellMap | DayCurves | None = None

    @property
    def is_time_elapsed(self) -> bool:
        return self.scope in ("window", "pair")

    def frame(self, request: MeasureRequest) -> pd.DataFrame:
        """Check the request, and compute the whole table in memory."""
        self.check(request)
        if self.is_time_elapsed:
            request.warn_if_residents()
        return pa.concat_tables(self.tabulate(request, {})).to_pandas()


def piece(**columns: object) -> pa.Table:
    """Rows of a table, from NumPy or Arrow arrays of one length."""
    return arrow_table(columns)


def cell_columns(request: MeasureRequest, **indices: Ints) -> dict[str, object]:
    """Columns of cell ids, from the cells' indices."""
    ids = pa.array(request.source.chain.cells)
    return {name: labels(cells, ids) for name, cells in indices.items()}


def quotient(part: float, whole: float) -> float:
    """part / whole, or NaN if whole is 0, which leaves the metric out of the run."""
    return float(part / whole) if whole else float("nan")
