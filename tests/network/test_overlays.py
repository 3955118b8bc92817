from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pytest

import mobility as m


def build(overlay, region=None, grid=None):
    return overlay.build(region or m.Atlanta(), grid or m.H3Grid())


def edges(network, mask=slice(None)):
    return set(zip(network.origin[mask].tolist(), network.destination[mask].tolist(), strict=True))


def symmetric(pairs):
    return pairs | {(b, a) for a, b in pairs}


def path(graph, source, target):
    return set(pairwise(min(nx.all_shortest_paths(graph, source, target))))


@pytest.mark.parametrize(("seed", "grid"), [(0, m.H3Grid()), (1, m.H3Grid()), (2, m.SquareGrid())])
def test_corridors_equal_a_search_for_each_cell(seed, grid):
    network = build(m.Corridors(feeders="dual", seed=seed), grid=grid)
    cells, hubs = network.cells, np.flatnonzero(network.is_hub).tolist()
    base = nx.Graph(cells.adjacent.tolist())
    hops = dict(nx.all_pairs_shortest_path_length(base))
    backbone = symmetric(set().union(*(path(base, hub, cells.center) for hub in hubs)))
    primary, secondary, metro = set(), set(), set()
    for cell in set(base) - set(hubs):
        first, second = sorted(hubs, key=lambda hub: (hops[cell][hub], hub))[:2]
        primary |= path(base, cell, first)
        rest = base.subgraph(set(base) - {cells.center, first})
        if cell in rest and second in rest and nx.has_path(rest, cell, second):
            secondary |= path(rest, cell, second)
    for hub in hubs:
        if inner := [other for other in hubs if cells.km_from_center[other] < cells.km_from_center[hub]]:
            metro.add(
                (hub, min(inner, key=lambda other: (round(float(cells.distance_km(hub, other)), 6), other)))
            )
    assert edges(network, network.is_backbone) == backbone
    assert edges(network, network.is_metro) == symmetric(metro)
    assert edges(network, network.feeder == 2) == secondary
    assert edges(network, network.feeder == 1) == primary - secondary
    assert edges(network) == symmetric(backbone | primary | secondary | metro)


@pytest.mark.parametrize("resolution", [6, 8])
def test_atlantas_hubs_keep_the_papers_rings_and_separations(resolution):
    network = build(m.Corridors(), grid=m.H3Grid(resolution=resolution))
    spelled = m.Corridors(
        ring_edges_km=[0, 10, 20, 30, 40, 55], ring_separation_km=[7, 7, 14, 14, 14], min_separation_km=7
    )
    assert np.array_equal(network.is_hub, build(spelled, grid=m.H3Grid(resolution=resolution)).is_hub)
    hubs = np.flatnonzero(network.is_hub)
    ring = (network.cells.km_from_center // 10).astype(int)
    assert (np.bincount(ring[hubs], minlength=5) <= [3, 4, 5, 6, 7]).all()
    assert len(hubs) >= 14
    for a, b in combinations(hubs, 2):
        assert network.cells.distance_km(a, b) >= (14 if ring[a] == ring[b] >= 2 else 7)


@pytest.mark.parametrize(("radius", "resolution"), [(2, 9), (25, 7), (400, 4)])
def test_a_town_a_city_and_a_country_get_hubs_throughout(radius, resolution):
    network = build(
        m.Corridors(), m.CircleRegion(center=(48, 11), radius_km=radius), m.H3Grid(resolution=resolution)
    )
    reach = network.cells.km_from_center[network.is_hub] / radius
    assert 12 <= len(reach) <= 25
    assert reach.min() < 0.35 and reach.max() > 0.8
    assert network.cells.is_core.sum() == round(0.03 * len(network.cells))


@pytest.mark.parametrize("potential", ["base", "overlay", "geometric"])
def test_direction_is_the_sign_of_the_drop_in_potential(potential):
    network = build(m.Corridors(potential=potential))
    cells = network.cells
    if potential == "geometric":
        height, neutral = cells.distance_km(np.arange(99), cells.center), 0.5
    else:
        graph = nx.Graph(cells.adjacent.tolist() if potential == "base" else list(edges(network)))
        height, neutral = (
            np.array([nx.shortest_path_length(graph, cell, cells.center) for cell in range(99)]),
            0,
        )
    drop = height[network.origin] - height[network.destination]
    assert network.potential == pytest.approx(height, abs=1e-6)
    assert np.array_equal(network.direction, (drop > neutral).astype(int) - (drop < -neutral))


def test_grid_local_and_complete():
    grid, local, complete = build(m.GridOverlay()), build(m.Corridors(local=True)), build(m.CompleteOverlay())
    assert edges(grid) == symmetric(set(map(tuple, grid.cells.adjacent.tolist())))
    assert edges(local) == edges(grid) | edges(local, local.is_metro)
    assert len(edges(complete)) == 99 * 98


@pytest.mark.slow
def test_a_saved_network_gives_the_same_chain_without_its_region_or_grid(pipeline, tmp_path):
    first = pipeline("region=circle", "region.center=[-17,179.99]", "grid=square", "sampler.K=10").run(
        tmp_path / "a"
    )
    again = pipeline("overlay=file", f"overlay.path={first.path}", "sampler.K=10").run(tmp_path / "b")
    assert np.array_equal(first.chain.probability, again.chain.probability)
    for name in ("nodes", "edges", "cells", "od"):
        assert first.table(name).equals(again.table(name))
    assert again.name == "a", "named after the saved network, not the unused Atlanta"
    named = pipeline("overlay=file", f"overlay.path={first.path}", "sampler.K=10", "region.name=Taveuni")
    assert named.run(tmp_path / "c").name == "Taveuni"
    cells = again.network.cells
    assert cells.locate(cells.lat, cells.lng).tolist() == list(range(len(cells)))


@pytest.mark.parametrize("text", ["", "[]", '{"nodes": {"x": {}}}', '{"nodes": {"8644c1aafffffff": {'])
def test_a_damaged_manifest_is_refused(tmp_path, text):
    (tmp_path / "manifest.json").write_text(text)
    with pytest.raises(m.MobilityError, match="not a whole network manifest"):
        build(m.FileOverlay(path=tmp_path / "manifest.json"))
