"""How far movers range over several days, how many places they come to know, and how often they return to each."""

import numpy as np
import pandas as pd
import pyarrow as pa

from mobility.compute.arrays import Floats, Ints
from mobility.errors import InputError
from mobility.files.output.parquet import indices_of
from mobility.measures.measure import Measure, Metrics, Pieces, piece, quotient
from mobility.measures.request import MeasureRequest
from mobility.runs.hops import read_hops
from mobility.runs.run import Run
from mobility.space.geometry.geodesy import EARTH_RADIUS_KM, unit_vectors

_MOST_HOPS, _MOST_MOVERS, _RANKS = 3_000_000, 20_000, 20
_QUANTILES = np.arange(5, 100, 5) / 100


def habits(run: Run) -> pd.DataFrame:
    """The radius of gyration over the whole run, distinct cells by days, and the share of visits by a cell's rank.

    Parameters
    ----------
    run
        A finished `Run` that kept its trajectories. Its first movers are a fair sample, and up to 20,000 are read.

    Returns
    -------
    pandas.DataFrame
        `statistic, x, value`. For `radius_of_gyration`, x is a quantile of the movers and the value is in km. For
        `distinct_cells` it is the days so far, and for `visit_share` the rank, from 1.

    Examples
    --------
    >>> import mobility
    >>> run = mobility.Pipeline(sampler=mobility.LocalSampler(K=100), time=mobility.Time(days=3)).run()
    >>> mobility.measures.habits(run).query("statistic == 'distinct_cells'")["x"].tolist()
    [1.0, 2.0, 3.0]
    """
    return MEASURE.frame(MeasureRequest(run))


def _tabulate(request: MeasureRequest, metrics: Metrics) -> Pieces:
    run = _require_run(request)
    cells, steps = _cells_by_step(run), run.time.steps_per_day
    arrives = np.diff(cells, axis=1, prepend=-1) != 0
    mover, step = np.nonzero(arrives)
    visits = pd.DataFrame({"mover": mover, "cell": cells[arrives], "day": np.maximum(step - 1, 0) // steps})
    places = visits.groupby(["mover", "cell"])["day"].agg(["first", "size"])
    rank = places["size"].groupby("mover").rank(method="first", ascending=False)
    shares = (places["size"] / places["size"].groupby("mover").transform("sum")).groupby(rank).sum() / len(
        cells
    )
    known = np.cumsum(np.bincount(places["first"], minlength=(cells.shape[1] - 2) // steps + 1)) / len(cells)
    radius = _radius_km(run, cells)
    curves = {
        "radius_of_gyration": (_QUANTILES, np.quantile(radius, _QUANTILES)),
        "distinct_cells": (np.arange(len(known)) + 1.0, known),
        "visit_share": (shares.index.to_numpy(float)[:_RANKS], shares.to_numpy()[:_RANKS]),
    }
    for name, (x, value) in curves.items():
        yield piece(statistic=pa.repeat(name, len(x)), x=x, value=value)
    metrics.update(run_radius_of_gyration_km=radius.mean(), run_distinct_cells=known[-1])
    if run.has_residents:
        metrics["same_cell_at_noon"] = _same_cell_at_noon(run, cells)


def _require_run(request: MeasureRequest) -> Run:
    if not isinstance(request.source, Run):
        raise InputError("Habits need sampled movers. Give a run, from Pipeline.run().")
    return request.source


def _cells_by_step(run: Run) -> Ints:
    """The first movers' cells (movers, steps + 1)."""
    steps, ids = len(run.time.timeline), pa.array(run.chain.cells)
    cells = np.empty((min(run.movers, _MOST_MOVERS, max(_MOST_HOPS // steps, 1)), steps + 1), np.int32)
    for hops in read_hops(run, np.arange(len(cells))):
        mover, step = hops["pep_id"].to_numpy(), hops["step"].to_numpy()
        cells[mover, step], cells[mover, step + 1] = (
            indices_of(hops[end], ids) for end in ("origin", "destination")
        )
    return cells


def _radius_km(run: Run, cells: Ints) -> Floats:
    """Each mover's root mean square distance from their mean position, over all step boundaries."""
    points = EARTH_RADIUS_KM * unit_vectors(run.network.cells.lat, run.network.cells.lng)
    return np.asarray(np.sqrt(sum(axis[cells].var(axis=1) for axis in points.T)))


def _same_cell_at_noon(run: Run, cells: Ints) -> float:
    """Of residents who are away from their home cell at noon on two weekdays, the share who are in the same cell."""
    is_noon = run.time.timeline.slots == run.time.steps_per_day // 2
    noon = cells[:, np.flatnonzero(is_noon & (True if run._kinds is None else run._kinds == 0))]
    homes = run.table("homes").sort_values("pep_id")["home"][: len(cells)]
    mover, day = np.nonzero(noon != pd.Index(run.chain.cells).get_indexer(pd.Index(homes))[:, None])
    same, away = (
        np.unique(mover * run.chain.size + noon[mover, day], return_counts=True)[1],
        np.bincount(mover),
    )
    return quotient(float(same @ (same - 1)), float(away @ (away - 1)))


MEASURE = Measure(
    name="habits",
    scope="days",
    tabulate=_tabulate,
    metrics=("run_radius_of_gyration_km", "run_distinct_cells", "same_cell_at_noon"),
    check=lambda request: _require_run(request).trajectory_dataset(),
)
