"""H3 and geohash ids in users' tables."""

import re
from collections.abc import Sequence

import h3
import numpy as np
import pandas as pd

from mobility.compute.arrays import Ints
from mobility.space.grids.geohash import ALPHABET, GeohashGrid
from mobility.space.grids.hexagons import H3Grid
from mobility.space.ids import distinct_ids, folded
from mobility.space.sites import Sites

_GEOHASH = re.compile(f"[{ALPHABET}]{{1,12}}")


def cell_kind(keys: Sequence[str], column: str) -> str | None:
    """The grid, "h3" or "geohash", to which most of the ids in a column belong, or None."""
    keys = [folded(key) for key in keys if key]
    if 2 * sum(bool(h3_cell(key)) for key in keys) > len(keys):
        return "h3"
    hashes = [key for key in keys if _GEOHASH.fullmatch(key)]
    if len(hashes) <= 0.9 * len(keys):
        return None
    # Many station codes are valid geohashes too. Real ones lie together, and two in three end in a letter.
    lengths, first_letters = {len(key) for key in hashes}, {key[0] for key in hashes}
    alike = len(lengths) == 1 and len(hashes[0]) >= 4 and len(first_letters) <= 4
    like_station_codes = all(key.isalpha() for key in hashes) or not any(key[-1].isalpha() for key in hashes)
    return "geohash" if (alike and not like_station_codes) or "geohash" in column.lower() else None


def h3_cell(key: str) -> str:
    """The H3 id, which may be written as a 64-bit number, or "" if it is none."""
    cell = f"{int(key):x}" if re.fullmatch(r"[0-9]{18}", key) else key
    return cell if re.fullmatch(r"8[0-9a-f]{14}", cell) and h3.is_valid_cell(cell) else ""


def cell_sites(series: pd.Series, kind: str, *, finest: int = 15) -> tuple[Ints, Sites]:
    """The index of each row's site, or -1 if its id is not a valid cell of this `kind`, and the sites.

    H3 cells of a resolution above `finest` are replaced by their parents.
    """
    codes, written = distinct_ids(series)
    keys = [folded(key) for key in written]
    if kind == "h3":
        cells = map(h3_cell, keys)
        keys = [cell and h3.cell_to_parent(cell, min(finest, h3.get_resolution(cell))) for cell in cells]
    else:
        keys = [key if _GEOHASH.fullmatch(key) else "" for key in keys]
    ids, place = np.unique(["", *keys], return_inverse=True)
    ids, lengths = ids[1:], np.strings.str_len(ids[1:])
    sites = Sites(np.zeros(len(ids)), np.zeros(len(ids)), ids, np.full(len(ids), None))
    for length in set(lengths.tolist()):
        grid, alike = H3Grid() if kind == "h3" else GeohashGrid(resolution=length), lengths == length
        sites.lat[alike], sites.lng[alike] = grid.centers(ids[alike].tolist())
        sites.shapes[alike] = grid.outlines(ids[alike].tolist())
    return place[1:][codes] - 1, sites
