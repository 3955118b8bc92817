"""Assigning workers to workplaces by a production-constrained gravity model."""

import numpy as np

from mobility.compute.arrays import Floats, Ints
from mobility.compute.progress import track
from mobility.errors import LimitError
from mobility.notes import Notes
from mobility.space.cells import Cells

MOST_CANDIDATES = 400_000_000
_PAIRS_AT_ONCE = 500_000
# The intrazonal distance, half the root of a regular hexagon's area, for each kilometre of its diameter.
_OWN_DISTANCE = 0.403
# Multiples of the golden ratio give each home its own evenly spread offset, with no random draw.
_GOLDEN = (5**0.5 - 1) / 2


def assign_workplaces(
    cells: Cells, workers: Floats, jobs: Floats, beta: float, max_pairs: int, notes: Notes
) -> tuple[Ints, Ints, Floats]:
    """Share each cell's `workers` (N) among workplaces in proportion to `jobs` (N) / distance ** beta.

    Returns the home, the workplace and the people of each of about `max_pairs` pairs at most.
    """
    homes, places = np.flatnonzero(workers), np.flatnonzero(jobs)
    if len(homes) * len(places) > MOST_CANDIDATES:
        raise LimitError(
            f"{len(homes):,} cells with residents and {len(places):,} with jobs make more than the "
            f"{MOST_CANDIDATES:,} pairs that dynamics=census can weigh. Use larger cells or a smaller region."
        )
    each = max(1, max_pairs // len(homes))
    if each < len(places):
        notes.inform(f"Each cell sends its commuters to at most {each:,} workplaces (dynamics.max_pairs).")
    blocks = np.array_split(homes, -(-len(homes) * len(places) // _PAIRS_AT_ONCE))
    found = []
    for block in track(blocks, "Choosing workplaces"):
        km = cells.distance_km(block[:, None], places)
        km = np.where(block[:, None] == places, _OWN_DISTANCE * cells.diameters_km[block, None], km)
        log_weight = np.log(jobs[places]) - beta * np.log(km)
        share = np.exp(log_weight - log_weight.max(axis=1, keepdims=True))
        share /= share.sum(axis=1, keepdims=True)
        if each < len(places):
            share = _sparsified(share, km, each, (block + 1) * _GOLDEN % 1)
        row, column = np.nonzero(share)
        found.append((block[row], places[column], workers[block[row]] * share[row, column]))
    home, work, people = map(np.concatenate, zip(*found, strict=True))
    return home, work, people


def _sparsified(share: Floats, km: Floats, count: int, offset: Floats) -> Floats:
    """Keep at most `count` shares in each row: the large ones, and a systematic sample of the others in equal lots.

    The sample starts at `offset` and runs in order of distance, so a row keeps its total and its long trips.
    """
    falling = -np.sort(-share, axis=1)
    rest = np.cumsum(falling[:, ::-1], axis=1)[:, ::-1][:, :count]
    lot = (rest / (count - np.arange(count))).min(axis=1, keepdims=True)
    large, order = share > lot, np.argsort(km, axis=1)
    small = np.cumsum(np.take_along_axis(share * ~large, order, axis=1), axis=1)
    lots = np.floor(small / np.maximum(lot, 1e-300) + offset[:, None])
    gathered = np.empty(share.shape)
    np.put_along_axis(gathered, order, np.diff(lots, axis=1, prepend=0) * lot, axis=1)
    return np.where(large, share, gathered)
