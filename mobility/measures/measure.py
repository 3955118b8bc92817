"""What every measure is: a table that comes piece by piece, and metrics that sum it up."""

from collections.abc import Callable, Iterator
from typing import Any

from mobility.storage.run import Run
from mobility.storage.writer import save_results
from mobility.support.files import replacing

Metrics = dict[str, float]
# Yields at least one Arrow table, and has filled the metrics that it was given when it ends.
Measure = Callable[[Metrics], Iterator[Any]]


def frame(measure: Measure) -> Any:
    import pyarrow as pa

    return pa.concat_tables(measure({})).to_pandas()


def save(run: Run, name: str, measure: Measure) -> None:
    from mobility.support.parquet import TableStream

    metrics: Metrics = {}
    with replacing(run.path / f"{name}.parquet") as partial, TableStream(partial) as stream:
        for piece in measure(metrics):
            stream.append(piece)
    save_results(run.path, metrics=metrics)


def quotient(part: float, whole: float) -> float:
    """NaN where there is no whole, which leaves the metric out."""
    return float(part / whole) if whole else float("nan")
