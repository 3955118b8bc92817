"""A run as the pictures see it: flat shapes, the network's links by role, and the chosen step."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from mobility.compute.arrays import Floats, Ints
from mobility.config.clock import DAY, format_time
from mobility.network.network import PRIMARY, SECONDARY
from mobility.report.figures.style import GREEN, GREY, ORANGE, PURPLE, one_line
from mobility.report.flows import Flows, LinkFlows
from mobility.runs.run import Run
from mobility.space.cells import Cells
from mobility.space.geodesy import LocalMap

MOST_LINKS = 40_000
_DENSE_LINKS_PER_CELL, _LEGIBLE_LINKS_PER_CELL = 6, 3
DARK_PURPLE = "#6B2D5C"


@dataclass(frozen=True, eq=False)
class Role:
    """Links (P, 2) of one kind, and how to draw them. `tip` colours a directed link's far end."""

    label: str
    pairs: Ints
    color: str
    width: float
    tip: str | None = None
    opacity: float = 1
    left_out: int = 0


@dataclass(frozen=True, eq=False)
class Scene:
    """`slot` is the step of the day that the flow figures show."""

    run: Run
    slot: int

    @property
    def cells(self) -> Cells:
        return self.run.network.cells

    def subtitle(self, facts: str) -> str:
        return f"{one_line(self.run.name, 40)} · {facts}"

    @property
    def step_label(self) -> str:
        start = int(self.run.time.slot_seconds[self.slot])
        end = start + self.run.time.step_seconds
        return f"{format_time(start)}–{format_time(end if end <= DAY else end - DAY)}"

    @property
    def is_dense(self) -> bool:
        """Whether links cross all over the map, as when every pair of cells has one."""
        return len(self.run.network.origin) > 2 * _DENSE_LINKS_PER_CELL * len(self.cells)

    @property
    def most_arrows(self) -> int:
        return min(MOST_LINKS, _LEGIBLE_LINKS_PER_CELL * len(self.cells)) if self.is_dense else MOST_LINKS

    @cached_property
    def link_flows(self) -> LinkFlows:
        return LinkFlows(self.run)

    @cached_property
    def flows(self) -> Flows:
        return self.link_flows.expected(self.slot)

    @cached_property
    def _map(self) -> LocalMap:
        return LocalMap(self.cells.lat[self.cells.center], self.cells.lng[self.cells.center])

    @cached_property
    def points(self) -> Floats:
        """The cells' centres (N, 2), in kilometres east and north of the centre."""
        return np.column_stack(self._map.to_xy(self.cells.lat, self.cells.lng))

    @cached_property
    def shapes(self) -> Any:
        return self._map.project(self.cells.outlines)

    @cached_property
    def rings(self) -> Floats:
        """The cells' corners (N, V, 2). A cell with fewer than V repeats its last."""
        return padded_rings(self.shapes)

    @cached_property
    def core_border(self) -> list[Floats]:
        return border_rings(self.shapes[self.cells.is_core], self.cells.diameter_km)

    @cached_property
    def roles(self) -> list[Role]:
        """In drawing order, without the roles that no edge has. Plain edges are cut to the shortest."""
        network = self.run.network
        edges = np.column_stack([network.origin, network.destination])

        def links(chosen: Any) -> Ints:
            return np.column_stack(np.divmod(np.unique(self._link_keys[chosen]), len(self.cells)))

        special = network.is_backbone | network.is_metro | (network.feeder > 0)
        plain = links(~np.isin(self._link_keys, self._link_keys[special]))
        label = "Local edge" if special.any() else "Edge"
        if left_out := max(0, len(plain) - MOST_LINKS):
            label += f" (the shortest {MOST_LINKS:,})"
            plain = plain[np.argsort(self.cells.distance_km(*plain.T), kind="stable")[:MOST_LINKS]]
        opacity = min(0.3, 2000 / max(len(plain), 1)) if self.is_dense else 1
        roles = [
            Role(label, plain, GREY, 0.35, opacity=opacity, left_out=left_out),
            Role("Metro", links(network.is_metro), ORANGE, 3.2),
            Role("Secondary feeder", edges[network.feeder == SECONDARY], "#A9D6F2", 0.8, "#0072B2"),
            Role("Feeder", edges[network.feeder == PRIMARY], PURPLE, 0.8, DARK_PURPLE),
            Role("Backbone", links(network.is_backbone), GREEN, 1.7),
        ]
        return [role for role in roles if len(role.pairs)]

    @cached_property
    def _link_keys(self) -> Ints:
        """For each edge a number that it shares with its reverse."""
        ends = self.run.network.origin.astype(np.int64), self.run.network.destination.astype(np.int64)
        return np.asarray(np.minimum(*ends) * len(self.cells) + np.maximum(*ends))


def padded_rings(polygons: Any) -> Floats:
    corners, owner = shapely.get_coordinates(polygons, return_index=True)
    counts = np.bincount(owner) - 1  # A ring ends where it starts.
    first = np.searchsorted(owner, np.arange(len(polygons)))
    return np.asarray(corners[first[:, None] + np.minimum(np.arange(counts.max()), counts[:, None] - 1)])


def border_rings(shapes: Any, diameter: float) -> list[Floats]:
    """The border of these cells. Growing them a little closes the slivers that rounding leaves."""
    border = shapely.boundary(shapely.union_all(shapely.buffer(shapes, diameter / 200, join_style="mitre")))
    return [shapely.get_coordinates(ring) for ring in shapely.get_parts(border)]
