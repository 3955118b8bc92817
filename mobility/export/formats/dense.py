"""The day's matrices as dense arrays."""

from pathlib import Path

import numpy as np

from mobility.compute.limits import require_memory
from mobility.errors import LimitError
from mobility.export.formats import Format
from mobility.runs.run import Run
from mobility.timeline import format_time

MOST_BYTES = 2e9
_REMEDY = "Use the sparse matrices.npz in the run folder, or run.chain.matrices."


def write_dense(run: Run, path: Path) -> None:
    """Write M[t, destination, origin], its mean over the day, and Q = M[T - 1] ⋯ M[0]."""
    chain = run.chain
    needed, what = 8 * (chain.steps + 2) * chain.size**2, f"Dense matrices for {chain.size:,} cells"
    if needed > MOST_BYTES:
        raise LimitError(
            f"{what} would take {needed / 1e9:,.1f} GB, and the limit is {MOST_BYTES / 1e9:g}. {_REMEDY}"
        )
    require_memory(needed, what, _REMEDY)
    matrices = np.zeros((chain.steps, chain.size, chain.size))
    matrices[:, chain.destination, chain.origin] = chain.probability
    with path.open("wb") as file:
        np.savez_compressed(
            file,
            cells=chain.cells,
            time_of_day=[format_time(second) for second in chain.slot_seconds],
            M=matrices,
            daily_mean=matrices.mean(axis=0),
            Q=chain.evolve(np.eye(chain.size)),
        )


FORMATS = {"dense": Format("dense.npz", "each M_t, their daily mean and Q, for small grids", write_dense)}
