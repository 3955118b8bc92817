"""Origin-destination tables in the Open Matrix format: HDF5, with one matrix for each period."""

import re
from pathlib import Path
from typing import Unpack

import numpy as np
from numpy.typing import NDArray

from mobility.compute.limits import optional_library
from mobility.errors import LimitError
from mobility.export.formats import Format
from mobility.export.formats.zone_lists import TABLE_OPTIONS
from mobility.export.zone_tables import TableChoices, zone_tables
from mobility.runs.run import Run

_VALUES_AT_ONCE = 1 << 17
_MAX_ZONES = 50_000


def write_omx(run: Run, path: Path, **options: Unpack[TableChoices]) -> None:
    h5py = optional_library("h5py", "The format omx needs h5py. Add it with: pip install h5py")
    tables = zone_tables(run, **options)
    size = len(tables.zones.sites)
    if size > _MAX_ZONES:
        raise LimitError(
            f"OMX stores every pair of {size:,} zones, and the limit is {_MAX_ZONES:,} zones. Export od_list, or sum "
            "the cells to larger zones with --zones."
        )
    block = min(size, _VALUES_AT_ONCE // size)
    with h5py.File(path, "w") as file:
        file.attrs["OMX_VERSION"] = np.bytes_("0.2")
        file.attrs["SHAPE"] = np.array([size, size], np.int32)
        file.attrs["rows"] = np.bytes_("origins")  # The format itself does not say.
        file.create_dataset("lookup/zone", data=_lookup(tables.zones.sites.ids.tolist()))
        for period, matrix in tables.matrices():
            name = "commuters" if tables.are_commuters else re.sub(r"^\.?$|/", "_", period)
            stored = file.create_dataset(
                f"data/{name}",
                (size, size),
                "f8",
                chunks=(block, size),
                compression="gzip",
                compression_opts=1,
            )
            for first in range(0, size, block):
                stored[first : first + block] = matrix[first : first + block].toarray()


def _lookup(ids: list[str]) -> NDArray[np.generic]:
    """The zone ids as integers, which most planning software requires, or as UTF-8 text if they are not all plain."""
    if not all(re.fullmatch(r"0|[1-9][0-9]{0,17}", name) for name in ids):
        return np.array([name.encode() for name in ids])
    numbers = np.array(ids).astype(np.int64)
    return numbers.astype(np.int32) if numbers.max() < 2**31 else numbers


FORMATS = {
    "omx": Format("od.omx", "trips by zone and period, as OMX matrices", write_omx, options=TABLE_OPTIONS)
}
