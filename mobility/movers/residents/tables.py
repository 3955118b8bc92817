"""The tables that follow exactly from the residents' law: homes, presence through the day, and stranded flows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from mobility.compute.arrays import Floats, Ints
from mobility.config.clock import format_time
from mobility.dynamics.chain import DailyChain
from mobility.files.output.parquet import Column, arrow_table, labels
from mobility.movers.residents.laws.commuting import CommuterLaw
from mobility.movers.residents.laws.fitted import FittedLaw
from mobility.movers.residents.laws.home import NO_WORK, HomeLaw

_ROWS = 1_000_000
# A flow is listed if at least this share of its people are stranded.
_STRANDED_SHARE = 0.01


def home_rows(law: HomeLaw, movers: int) -> Iterator[pa.Table]:
    """Each mover's home cell and, for commuters, work cell."""
    ids = pa.array(law.chain.cells)
    for first in range(0, movers, _ROWS):
        some = range(first, min(first + _ROWS, movers))
        group = law.groups(movers, some)
        columns: dict[str, Column] = {
            "pep_id": pa.array(np.arange(first, some.stop)),
            "home": labels(law.home[group], ids),
        }
        if isinstance(law, CommuterLaw):
            cell = law.work[group].astype(np.int32)
            columns["work"] = pa.DictionaryArray.from_arrays(cell, ids, mask=cell == NO_WORK)
        yield pa.table(columns)


def presence_rows(law: HomeLaw, movers: int) -> Iterator[pa.Table]:
    """The expected movers by step, home and present cell."""
    ids, scale = pa.array(law.chain.cells), movers / law.people.sum()
    for phase, people in enumerate(law.presence()):
        entries = _entries(people)
        slot = np.full(len(entries.data), (law.first_slot + phase) % law.chain.steps, np.int32)
        cells = {"home": labels(entries.row, ids), "cell": labels(entries.col, ids)}
        yield pa.table({**_clock(law.chain, slot), **cells, "residents": entries.data * scale})


def residence_rows(law: HomeLaw) -> Iterator[pa.Table]:
    """The share of the day that each home's residents spend in each cell."""
    ids, total = pa.array(law.chain.cells), sparse.csr_array((law.chain.size,) * 2)
    for people in law.presence():
        total = total + people
    entries = _entries(total)
    share = entries.data / total.sum(axis=1)[entries.row]
    yield arrow_table({"home": labels(entries.row, ids), "cell": labels(entries.col, ids), "share": share})


def stranded_rows(law: FittedLaw, movers: int) -> Iterator[pa.Table]:
    """The flows that carry people whose day does not end at home."""
    chain, ids, scale = law.chain, pa.array(law.chain.cells), movers / law.people.sum()
    for phase, (flow, stranded) in enumerate(zip(law.fit.flows, law.fit.stranded, strict=True)):
        listed = np.flatnonzero(((stranded >= _STRANDED_SHARE * flow) & (flow > 0))[: -chain.size])
        edge = law.weights.steps[phase].edge[listed]
        clock = _clock(chain, np.full(len(edge), (law.first_slot + phase) % chain.steps))
        origin, destination = chain.origin[edge], chain.destination[edge]
        ends = {"origin": labels(origin, ids), "destination": labels(destination, ids)}
        yield pa.table({**clock, **ends, "flow": flow[listed] * scale, "stranded": stranded[listed] * scale})


def home_cells(chain: DailyChain, residents: Floats, added: Floats) -> pd.DataFrame:
    return pd.DataFrame({"cell": pd.Categorical(chain.cells), "residents": residents, "added": added})


def _entries(matrix: sparse.csr_array) -> sparse.coo_array:
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix.tocoo()


def _clock(chain: DailyChain, slot: Ints) -> dict[str, Column]:
    times = pa.array([format_time(second) for second in chain.slot_seconds])
    return {"step": pa.array(slot.astype(np.int32, copy=False)), "time_of_day": labels(slot, times)}
