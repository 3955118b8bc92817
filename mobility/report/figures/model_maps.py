"""The paper's six maps."""

from typing import Any

import numpy as np
import shapely

from mobility.report.figures.sheet import MapSheet
from mobility.report.figures.style import BLUE, INK, VERMILION, counted, number
from mobility.report.reading import by_cell
from mobility.report.scales import Scale
from mobility.report.scene import Scene


def base_grid(scene: Scene) -> Any:
    cells = scene.cells
    facts = counted(len(cells), "cell")
    if len(cells.adjacent):
        facts += f", neighbours {number(cells.spacing_km)} km apart"
    sheet = MapSheet(scene, "Cells and base graph", facts, color_bar=False)
    sheet.cells(border="#B4BAC2")
    is_bridge = cells.distance_km(*cells.adjacent.T) > cells.diameter_km  # Only these can be.
    is_bridge[is_bridge] = ~shapely.dwithin(
        *scene.shapes[cells.adjacent[is_bridge].T], cells.diameter_km / 20
    )
    if not is_bridge.all():
        sheet.lines(cells.adjacent[~is_bridge], BLUE, 0.6, "Adjacent cells")
    if is_bridge.any():
        sheet.lines(cells.adjacent[is_bridge], VERMILION, 2.2, "Bridge between islands")
    sheet.markers(np.arange(len(cells)), "Centre of a cell", 3, INK)
    return sheet.finish()


def overlay(scene: Scene) -> Any:
    network = scene.run.network
    facts = f"{counted(network.is_hub.sum(), 'hub')}, {counted(len(network.origin), 'directed edge')}"
    if network.feeder.any():
        facts += "; feeders darken toward their hub"
    sheet = MapSheet(scene, "Overlay network", facts, color_bar=False)
    sheet.cells()
    sheet.core()
    for role in scene.roles:
        sheet.lines(role.pairs, role.color, role.width, role.label, alpha=role.opacity)
        if role.tip:
            sheet.lines(role.pairs, role.tip, 1, None, start=0.72)
    if scene.is_dense:
        sheet.markers(np.arange(len(scene.cells)), "Centre of a cell", 3, INK)
    sheet.markers(np.flatnonzero(network.is_hub), "Hub", 7, "white")
    sheet.center(8)
    return sheet.finish()


def fixed_point(scene: Scene) -> Any:
    percent = 100 * by_cell(scene.run, "fixed_point", "mass")
    sheet = MapSheet(scene, "Periodic fixed point", "the population at 00:00 that each day returns to")
    sheet.shade(percent, Scale.logarithmic(percent), "% of the population")
    sheet.core()
    sheet.markers(np.flatnonzero(scene.run.network.is_hub), "Hub", 4.5, "white")
    sheet.center()
    return sheet.finish()


def inward_flows(scene: Scene) -> Any:
    return _flow_map(scene, "inward")


def outward_flows(scene: Scene) -> Any:
    return _flow_map(scene, "outward")


def net_flows(scene: Scene) -> Any:
    return _flow_map(scene, "net")


def _flow_map(scene: Scene, kind: str) -> Any:
    flows = scene.flows
    values = getattr(flows, kind)
    total = values.sum()
    if kind == "net":
        scale, label = Scale.root(values, kind), "Movers inward less outward"
        facts = f"on balance {number(abs(total))} move {'inward' if total >= 0 else 'outward'}"
    else:  # One scale for both, so that the two maps can be compared.
        scale, label = Scale.root([flows.inward, flows.outward], kind), "Movers in the step"
        facts = f"{number(total)} of {counted(scene.run.movers, 'mover')}"
    shown = np.argsort(-np.abs(values), kind="stable")[: scene.most_arrows]
    if len(shown) < len(flows):
        facts += f"; the {len(shown):,} largest of {len(flows):,} links"
    sheet = MapSheet(scene, f"Expected {kind} flow, {scene.step_label}", facts)
    sheet.cells()
    sheet.core()
    pairs = np.column_stack([flows.outer, flows.inner])[shown]
    sheet.arrows(pairs[:, ::-1] if kind == "outward" else pairs, values[shown], scale, label)
    sheet.center(4.5)
    return sheet.finish()
