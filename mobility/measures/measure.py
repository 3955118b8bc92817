"""What every measure is: a table that comes piece by piece, and metrics that sum it up."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from mobility.results import Results

if TYPE_CHECKING:
    from mobility.runs.run import Run

Metrics = dict[str, float]
# Yields at least one Arrow table, and has filled the metrics that it was given when it ends.
Measure = Callable[[Metrics], Iterator[Any]]


def frame(measure: Measure) -> Any:
    import pyarrow as pa

    return pa.concat_tables(measure({})).to_pandas()


def save(run: Run, name: str, measure: Measure) -> None:
    metrics: Metrics = {}
    run.folder.save(Results(tables={name: measure(metrics)}, metrics=metrics))


def quotient(part: float, whole: float) -> float:
    """NaN where there is no whole, which leaves the metric out."""
    return float(part / whole) if whole else float("nan")
