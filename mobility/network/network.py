"""The directed network on which movers travel."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from mobility.compute.arrays import Bools, Floats, Ints, freeze
from mobility.errors import InputError
from mobility.space.cells import Cells
from mobility.space.grids.grid import Grid
from mobility.space.regions.region import Region

PRIMARY, SECONDARY = 1, 2
EDGE_ROLES = {"direction": np.int8, "is_backbone": bool, "is_metro": bool, "feeder": np.int8}


@dataclass(frozen=True, eq=False)
class Network:
    """Cells and directed edges between different cells, in order of origin and then destination.

    `potential` (N) is a cell's distance from the centre. An edge's `direction` is the sign of its drop in potential:
    +1 inward, -1 outward, 0 neutral. `feeder` is 0 none, 1 primary, 2 secondary.
    """

    cells: Cells
    is_hub: Bools
    potential: Floats
    origin: Ints
    destination: Ints
    direction: Ints
    is_backbone: Bools
    is_metro: Bools
    feeder: Ints

    def __post_init__(self) -> None:
        freeze(self)

    @classmethod
    def plain(
        cls, cells: Cells, origin: Ints, destination: Ints, potential: Floats, *, neutral_within: float = 0
    ) -> "Network":
        """A network with no hubs or roles. Edges may come in any order, and more than once."""
        pairs = origin.astype(np.int64) * len(cells) + destination
        origin, destination = np.divmod(pairs if (np.diff(pairs) > 0).all() else np.unique(pairs), len(cells))
        drop = potential[origin] - potential[destination]
        direction = np.where(np.abs(drop) > neutral_within, np.sign(drop), 0).astype(np.int8)
        none = np.zeros(len(origin), bool)
        hubs = np.zeros(len(cells), bool)
        return cls(cells, hubs, potential, origin, destination, direction, none, none, none.astype(np.int8))

    @classmethod
    def from_edges(
        cls, cells: Cells, *, source: str, is_hub: Bools, potential: Floats, **edges: ArrayLike
    ) -> "Network":
        """A network from edge columns in any order, read from `source`. Refuses repeats, loops and bad labels."""
        origin, destination = (np.asarray(edges[end], np.int64) for end in ("origin", "destination"))
        pairs = origin * len(cells) + destination
        _, order, repeats = np.unique(pairs, return_index=True, return_counts=True)
        faults = {
            "stands twice": order[repeats > 1],
            "ends where it starts": np.flatnonzero(origin == destination),
            "has a direction other than -1, 0 or 1": np.flatnonzero(~np.isin(edges["direction"], (-1, 0, 1))),
            "has an unknown feeder label": np.flatnonzero(~np.isin(edges["feeder"], (0, PRIMARY, SECONDARY))),
        }
        for fault, bad in faults.items():
            if len(bad):
                ends = f"{cells.ids[origin[bad[0]]]} → {cells.ids[destination[bad[0]]]}"
                raise InputError(f"{source}: the edge {ends} {fault}. Mend or remove it.")
        roles = [np.asarray(edges[name], kind)[order] for name, kind in EDGE_ROLES.items()]
        return cls(cells, is_hub.astype(bool), potential, origin[order], destination[order], *roles)

    @cached_property
    def distance_km(self) -> Floats:
        return self.cells.distance_km(self.origin, self.destination)

    def contains(self, pairs: Ints) -> Bools:
        """For each edge, whether it is among the directed `pairs` (P, 2)."""
        count = len(self.cells)
        edges = self.origin.astype(np.int64) * count + self.destination
        return np.isin(edges, pairs[:, 0] * count + pairs[:, 1])


class Overlay(Protocol):
    def build(self, region: Region, grid: Grid) -> Network: ...
