"""The exact tables of a run with residents: their homes, where they are through the day, and who is stranded."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from mobility.compute.arrays import Floats, Ints
from mobility.config.clock import format_time
from mobility.dynamics.chain import DailyChain
from mobility.files.parquet import labels
from mobility.movers.home_based.base import NO_WORK, HomeLaw
from mobility.movers.home_based.fitted import FittedLaw

_ROWS = 1_000_000
# A flow is listed as stranded from this share of its people on.
_STRANDED_SHARE = 0.01


def home_rows(law: HomeLaw, movers: int) -> Iterator[pa.Table]:
    ids, work = pa.array(law.chain.cells), law.workplaces()
    for first in range(0, movers, _ROWS):
        some = range(first, min(first + _ROWS, movers))
        group = law.groups(movers, some)
        columns: dict[str, pa.Array] = {
            "pep_id": pa.array(np.arange(first, some.stop)),
            "home": labels(law.home[group], ids),
        }
        if work is not None:
            cell = work[group].astype(np.int32)
            columns["work"] = pa.DictionaryArray.from_arrays(pa.array(cell, mask=cell == NO_WORK), ids)
        yield pa.table(columns)


def presence_rows(law: HomeLaw, movers: int) -> Iterator[pa.Table]:
    ids, scale = pa.array(law.chain.cells), movers / law.people.sum()
    for place, people in enumerate(law.presence()):
        entries = _entries(people)
        slot = np.full(len(entries.data), (law.first_slot + place) % law.chain.steps, np.int32)
        cells = {"home": labels(entries.row, ids), "cell": labels(entries.col, ids)}
        yield pa.table({**_clock(law.chain, slot), **cells, "residents": entries.data * scale})


def residence_rows(law: HomeLaw) -> Iterator[pa.Table]:
    ids, total = pa.array(law.chain.cells), sparse.csr_array((law.chain.size,) * 2)
    for people in law.presence():
        total += people
    entries = _entries(total)
    share = entries.data / total.sum(axis=1)[entries.row]
    yield pa.table({"home": labels(entries.row, ids), "cell": labels(entries.col, ids), "share": share})


def stranded_flows(law: FittedLaw, movers: int) -> tuple[pd.DataFrame, float]:
    """The flows that carry people whose day does not end at home, and those people's share of all trips."""
    chain, fit, scale = law.chain, law.fit, movers / law.people.sum()
    moves = slice(-chain.size)
    edge = np.concatenate([step.edge[moves] for step in law.weights.steps])
    flow, stranded = (
        np.concatenate([step[moves] for step in day]) * scale for day in (fit.flows, fit.stranded)
    )
    slot = np.repeat(
        np.roll(np.arange(chain.steps), -law.first_slot),
        [len(step.destination) for step in law.weights.steps],
    )
    listed, ids = (stranded >= _STRANDED_SHARE * flow) & (flow > 0), pa.array(chain.cells)
    ends = {
        "origin": labels(chain.origin[edge[listed]], ids),
        "destination": labels(chain.destination[edge[listed]], ids),
    }
    table = pa.table(
        {**_clock(chain, slot[listed]), **ends, "flow": flow[listed], "stranded": stranded[listed]}
    )
    return table.to_pandas(), float(stranded.sum() / (flow.sum() or 1))


def home_cells(chain: DailyChain, residents: Floats, added: Floats) -> pd.DataFrame:
    return pd.DataFrame({"cell": pd.Categorical(chain.cells), "residents": residents, "added": added})


def _entries(matrix: sparse.csr_array) -> sparse.coo_array:
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix.tocoo()


def _clock(chain: DailyChain, slot: Ints) -> dict[str, pa.Array]:
    times = pa.array([format_time(second) for second in chain.slot_seconds])
    return {"step": pa.array(slot.astype(np.int32, copy=False)), "time_of_day": labels(slot, times)}
