"""Maps of the network, of the fixed point and of the flows."""

from typing import Literal

import numpy as np
import shapely
from matplotlib.figure import Figure

from mobility.compute.arrays import Floats, Ints, totals
from mobility.report.colors import BLUE, INK, VERMILION, Scale
from mobility.report.data.geometry import CellGeometry
from mobility.report.data.reading import by_cell
from mobility.report.data.scene import MOST_LINKS, Scene
from mobility.report.figures.sheet import MapSheet
from mobility.report.figures.style import run_figure
from mobility.report.text import counted, number

_DESIRE_LINES = 30


def cell_map(
    geometry: CellGeometry, title: str, subtitle: str, values: Floats, scale: Scale, label: str
) -> Figure:
    """A choropleth map of `values` (cells,). `label` names the colour bar."""
    sheet = MapSheet(geometry, title, subtitle)
    sheet.shade(values, scale, label, missing="Not computed")
    sheet.core()
    sheet.center()
    return sheet.finish()


def arrow_map(
    geometry: CellGeometry,
    title: str,
    subtitle: str,
    pairs: Ints,
    values: Floats,
    scale: Scale,
    label: str,
    *,
    keep_right: bool = False,
) -> Figure:
    """A map with an arrow for each of `pairs` (P, 2), whose width and colour show `values` (P,)."""
    shown = np.argsort(-np.abs(values), kind="stable")[:MOST_LINKS]
    if len(shown) < len(values):
        subtitle += f"; the {len(shown):,} largest of {len(values):,} links"
    traffic = totals(pairs.ravel(), np.abs(values).repeat(2), len(geometry))
    sheet = MapSheet(geometry, title, subtitle, traffic=traffic)
    sheet.cells()
    sheet.core()
    sheet.arrows(pairs[shown], values[shown], scale, label, keep_right=keep_right)
    sheet.center()
    return sheet.finish()


@run_figure("The cells, and the base graph that joins neighbours.", table="nodes")
def base_grid(scene: Scene) -> Figure:
    """A map of the cells, and of the edges that join neighbours."""
    geometry, cells = scene.geometry, scene.run.network.cells
    adjacent, facts = geometry.adjacent, counted(len(geometry), "cell")
    if len(adjacent):
        facts += f", neighbours about {number(cells.spacing_km)} km apart"
    sheet = MapSheet(geometry, "Cells and base graph", scene.subtitle(facts))
    sheet.cells(border="#B4BAC2")
    is_bridge = cells.is_bridge
    if is_bridge is None:  # The first release did not record them.
        first, second = geometry.shapes[adjacent[:, 0]], geometry.shapes[adjacent[:, 1]]
        is_bridge = ~shapely.dwithin(first, second, cells.diameter_km / 20)
    if not is_bridge.all():
        sheet.lines(adjacent[~is_bridge], BLUE, 0.6, "Adjacent cells")
    if is_bridge.any():
        sheet.lines(adjacent[is_bridge], VERMILION, 2.2, "Bridge between islands")
    sheet.markers(np.arange(len(geometry)), "Centre of a cell", 3, INK)
    return sheet.finish()


@run_figure(
    "The edges that movers can take. A backbone joins each hub to the centre, feeders lead to a hub "
    "and are darker at that end, and metro links join hubs.",
    table="nodes",
)
def overlay(scene: Scene) -> Figure:
    """A map of the hubs, and of the edges coloured by role."""
    network = scene.run.network
    facts = f"{counted(network.is_hub.sum(), 'hub')}, {counted(len(network.origin), 'directed edge')}"
    if network.feeder.any():
        facts += "; feeders darken toward their hub"
    sheet = MapSheet(scene.geometry, "Overlay network", scene.subtitle(facts))
    sheet.cells()
    sheet.core()
    for role in scene.roles:
        sheet.lines(role.pairs, role.color, role.width, role.label, alpha=role.opacity)
        if role.tip:
            sheet.lines(role.pairs, role.tip, 1, None, start=0.72)
    if scene.is_tangled:
        sheet.markers(np.arange(len(scene.geometry)), "Centre of a cell", 3, INK)
    sheet.markers(np.flatnonzero(network.is_hub), "Hub", 7, "white")
    sheet.center(8)
    return sheet.finish()


@run_figure("The distribution p* that a day of steps leaves unchanged. It follows from the matrices alone.")
def fixed_point(scene: Scene) -> Figure:
    percent = 100 * by_cell(scene.run, "fixed_point", "mass")
    subtitle = scene.subtitle("the population at 00:00 that each day returns to")
    sheet = MapSheet(scene.geometry, "Periodic fixed point", subtitle)
    sheet.shade(percent, Scale.logarithmic(percent, palest_share=0.03), "% of the population")
    sheet.core()
    sheet.markers(np.flatnonzero(scene.run.network.is_hub), "Hub", 4.5, "white")
    sheet.center(6.5)
    return sheet.finish()


@run_figure("One step's flow toward the centre, which the setting region.center can move.", table="nodes")
def inward_flows(scene: Scene) -> Figure:
    return _flow_map(scene, "inward")


@run_figure("The same step's flow away from it, on the same scale.", table="nodes")
def outward_flows(scene: Scene) -> Figure:
    return _flow_map(scene, "outward")


@run_figure("Inward less outward flow. An arrow points the way that wins.", table="nodes")
def net_flows(scene: Scene) -> Figure:
    return _flow_map(scene, "net")


def _flow_map(scene: Scene, kind: Literal["inward", "outward", "net"]) -> Figure:
    """A map of the expected flow in the scene's step, with each arrow pointing the way that movers go."""
    flows, spider = scene.flows, scene.link_flows.spider
    values = {"inward": flows.inward, "outward": flows.outward, "net": flows.net}[kind]
    if kind == "net":
        total = flows.totals["inward"] - flows.totals["outward"]
        scale, label = Scale.of_flows(values, kind, summed=bool(spider)), "Movers inward less outward"
        facts = f"on balance {number(abs(total))} move {'inward' if total >= 0 else 'outward'}"
    else:  # One scale for both, so that the two maps can be compared.
        scale = Scale.of_flows([flows.inward, flows.outward], kind, summed=bool(spider))
        label = "Movers passing in the step" if spider else "Movers in the step"
        facts = f"{number(flows.totals[kind])} of {counted(scene.run.movers, 'mover')}"
    if spider:
        which = "trips" if spider.share > 0.995 else f"{spider.share:.0%} of trips"
        facts += f"; {which} summed from neighbour to neighbour"
    pairs = np.column_stack([flows.outer, flows.inner])
    pairs = np.where(((values < 0) | (kind == "outward"))[:, None], pairs[:, ::-1], pairs)
    title = f"Expected {kind} flow, {scene.step_label}"
    return arrow_map(scene.geometry, title, scene.subtitle(facts), pairs, values, scale, label)


@run_figure(
    "The same step's largest flows, straight from origin to destination. Each arrow keeps to its right.",
    table="nodes",
    when=lambda scene: scene.is_tangled,
)
def desire_lines(scene: Scene) -> Figure:
    """A map of the step's largest flows, as straight arrows from origin to destination."""
    trips = scene.run.movers * scene.link_flows.shares[scene.slot]
    largest = np.argsort(-trips, kind="stable")[: min(_DESIRE_LINES, np.count_nonzero(trips))]
    pairs, values = scene.link_flows.pairs[largest], trips[largest]
    facts = f"the {counted(len(largest), 'largest flow')} between two cells"
    facts += f", with {values.sum() / trips.sum():.0%} of the step's trips" if len(largest) else ""
    title, scale = f"Desire lines, {scene.step_label}", Scale.root(values, "inward")
    subtitle, label = scene.subtitle(facts), "Movers in the step"
    return arrow_map(scene.geometry, title, subtitle, pairs, values, scale, label, keep_right=True)
