"""Spreading the trips between sites, such as zones, over the cells that those sites overlap."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mobility.compute.arrays import Bools, Floats, Ints
from mobility.compute.limits import require_memory
from mobility.space.allocation.sites import Sites
from mobility.space.cells import Cells
from mobility.space.places.known_places import KnownPlaces
from mobility.space.places.weights import spread_weights

_BYTES_PER_ENTRY = 150  # At the peak, while the entries are summed.


def site_shares(sites: Sites, cells: Cells, places: KnownPlaces) -> sparse.csr_array:
    """The share of each site (row) in each cell (column), as `data.spread` says."""
    if places.keeps_polygons_whole:
        return sites.as_points().shares(cells)
    weights = spread_weights(replace(cells, places=places), places.notes)
    shares = sites.shares(cells, weights)
    if spread := int((np.diff(shares.indptr) > 1).sum()):
        how = "by area" if weights is None else "by the weights of data.spread"
        places.notes.inform(
            f"{spread:,} of the data's {len(sites):,} zones are larger than the cells, so their trips are spread "
            f"{how}. grid=zones keeps them whole, and data.spread=point puts each at its middle."
        )
    return shares


def spread_pairs(
    shares: sparse.csr_array, origin: Ints, destination: Ints, staying: Bools | None = None
) -> tuple[Ints, Ints, Ints, Floats]:
    """Expand rows between sites into rows between cells. Returns (row, origin cell, destination cell, share).

    The share of cells (i, j) is shares[origin, i] * shares[destination, j]. A row that is `staying` has only the
    pairs (i, i), with shares[origin, i].
    """
    start, width = shares.indptr[:-1], np.diff(shares.indptr).astype(np.int64)
    ends = width[destination] if staying is None else np.where(staying, 1, width[destination])
    entries = width[origin] * ends
    require_memory(
        int(entries.sum()) * _BYTES_PER_ENTRY,
        f"Spreading {len(origin):,} rows over {entries.sum():,} pairs of cells",
        "Use grid=zones, larger cells, or data.spread=point.",
    )
    row = np.repeat(np.arange(len(origin)), entries)
    first, second = start[origin[row]], start[destination[row]]
    if width.max(initial=0) > 1:
        within_row = np.arange(len(row)) - (np.cumsum(entries) - entries)[row]
        along_first, along_second = np.divmod(within_row, ends[row])
        first, second = first + along_first, second + along_second
    if staying is None:
        return row, shares.indices[first], shares.indices[second], shares.data[first] * shares.data[second]
    second = np.where(staying[row], first, second)
    part = shares.data[first] * np.where(staying[row], 1, shares.data[second])
    return row, shares.indices[first], shares.indices[second], part
