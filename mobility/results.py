"""The tables, metrics, files and notes that a stage returns, for the run folder to save."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

from mobility.notes import Note

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    import pyarrow as pa

# Beyond this, a table that follows from the model is not saved, and `Run.table` works it out when asked.
MOST_SAVED_ROWS = 1_000_000
# A large table comes piece by piece.
Table: TypeAlias = "pd.DataFrame | Iterable[pa.Table]"


@dataclass(frozen=True, eq=False, kw_only=True)
class Results:
    """A stage's output. Each table is saved as `<name>.parquet`, `arrays` as `<name>.npz`, and `files` as text.

    Tables are written first, so one that comes piece by piece may fill in `metrics` as it goes. `|` merges results.
    """

    tables: Mapping[str, Table] = field(default_factory=dict)
    metrics: Mapping[str, float] = field(default_factory=dict)
    files: Mapping[str, str] = field(default_factory=dict)
    arrays: Mapping[str, Mapping[str, np.ndarray]] = field(default_factory=dict)
    notes: Iterable[Note] = ()

    def __or__(self, other: Results) -> Results:
        return Results(
            tables={**self.tables, **other.tables},
            metrics={**self.metrics, **other.metrics},
            files={**self.files, **other.files},
            arrays={**self.arrays, **other.arrays},
            notes=(*self.notes, *other.notes),
        )
