"""A run as the figures and the page see it: flat shapes, the network's links by role, and the chosen step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mobility.compute.arrays import Bools, Ints
from mobility.network.network import PRIMARY, SECONDARY
from mobility.report.colors import BLUE, GREEN, GREY, ORANGE, PURPLE
from mobility.report.data.flows import Flows, LinkFlows, is_tangled
from mobility.report.data.geometry import CellGeometry
from mobility.report.text import one_line, period
from mobility.runs.run import Run

MOST_LINKS = 40_000
_DARK_PURPLE, _PALE_BLUE = "#6B2D5C", "#A9D6F2"


@dataclass(frozen=True, eq=False)
class LinkLayer:
    """Links (P, 2) of one role, and their style. `tip` colours the far end, and `left_out` counts links not drawn."""

    label: str
    pairs: Ints
    color: str
    width: float
    tip: str | None = None
    opacity: float = 1
    left_out: int = 0


@dataclass(frozen=True, eq=False)
class Scene:
    """A run with what its figures and its page share. `slot` is the step of the day that the flow figures show."""

    run: Run
    slot: int

    def subtitle(self, facts: str) -> str:
        return f"{one_line(self.run.name, 40)} · {facts}"

    @property
    def timing_caveat(self) -> str:
        """What a subtitle adds if the run's data had no times of day."""
        return "; the hours are assumed" if self.run.metrics.get("timing_assumed") else ""

    @property
    def step_label(self) -> str:
        return period(int(self.run.time.slot_seconds[self.slot]), self.run.time.step_seconds)

    @cached_property
    def geometry(self) -> CellGeometry:
        return CellGeometry.of(self.run.network.cells)

    @cached_property
    def is_tangled(self) -> bool:
        return is_tangled(self.run.network)

    @cached_property
    def link_flows(self) -> LinkFlows:
        return LinkFlows(self.run, self.geometry)

    @cached_property
    def flows(self) -> Flows:
        """The expected flows in the step `slot`."""
        return self.link_flows.expected(self.slot)

    @cached_property
    def roles(self) -> list[LinkLayer]:
        """A layer for each role that some edge has, in drawing order. Only the shortest plain links are kept."""
        network, size = self.run.network, len(self.geometry)
        edges = np.column_stack([network.origin, network.destination]).astype(np.int64)
        link_keys = edges.min(axis=1) * size + edges.max(axis=1)  # An edge shares its key with its reverse.

        def links(chosen: Bools) -> Ints:
            return np.column_stack(np.divmod(np.unique(link_keys[chosen]), size))

        special = network.is_backbone | network.is_metro | (network.feeder > 0)
        plain = links(~np.isin(link_keys, link_keys[special]))
        label = "Local edge" if special.any() else "Edge"
        if left_out := max(0, len(plain) - MOST_LINKS):
            label += f" (the shortest {MOST_LINKS:,})"
            plain = plain[np.argsort(self.geometry.distance_km(plain), kind="stable")[:MOST_LINKS]]
        opacity = float(np.clip(400 / max(len(plain), 1), 0.02, 0.3)) if self.is_tangled else 1
        roles = [
            LinkLayer(label, plain, GREY, 0.35, opacity=opacity, left_out=left_out),
            LinkLayer("Metro", links(network.is_metro), ORANGE, 3.2),
            LinkLayer("Secondary feeder", edges[network.feeder == SECONDARY], _PALE_BLUE, 0.8, BLUE),
            LinkLayer("Feeder", edges[network.feeder == PRIMARY], PURPLE, 0.8, _DARK_PURPLE),
            LinkLayer("Backbone", links(network.is_backbone), GREEN, 1.7),
        ]
        return [role for role in roles if len(role.pairs)]
