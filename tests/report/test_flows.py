from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from mobility.report.data import flows as flows_module
from mobility.report.data.scene import Scene


def test_a_spider_network_carries_each_trip_along_its_shortest_way(default_run, monkeypatch):
    monkeypatch.setattr(flows_module, "_ORIGINS_AT_ONCE", 16)
    geometry, generator = Scene(default_run, 0).geometry, np.random.default_rng(1)
    pairs, trips = generator.integers(99, size=(300, 2)), generator.random(300)
    graph = nx.Graph()
    lengths = geometry.distance_km(geometry.adjacent)
    graph.add_weighted_edges_from(zip(*geometry.adjacent.T, (lengths + 1e-6) ** 1.5, strict=True))
    expected = np.zeros((99, 99))
    for (origin, destination), count in zip(pairs, trips, strict=True):
        way = nx.dijkstra_path(graph, origin, destination)
        expected[way[:-1], way[1:]] += count
    web = flows_module.SpiderNetwork(geometry, pairs, trips)
    assert web.loads(trips) == pytest.approx(expected[*web.legs.T])
    assert web.loads(trips).sum() == pytest.approx(expected.sum())

    monkeypatch.setattr(flows_module, "MOST_PAIRS", 50)
    trips[pairs[:, 0] == pairs[:, 1]] = 0
    assert flows_module.SpiderNetwork(geometry, pairs, trips).share == pytest.approx(
        np.sort(trips)[-50:].sum() / trips.sum()
    )


def test_on_a_line_of_stations_the_arrows_follow_the_line_and_lose_nobody(line_run, default_run):
    scene = Scene(line_run, 1)
    assert scene.is_tangled and not Scene(default_run, 0).is_tangled
    flows, size = scene.flows, len(scene.geometry)
    assert {*map(frozenset, zip(flows.outer, flows.inner, strict=True))} <= {
        *map(frozenset, scene.geometry.adjacent)
    }
    gain = np.bincount(flows.inner, flows.net, size) - np.bincount(flows.outer, flows.net, size)
    people = line_run.movers * line_run.day_population
    assert gain == pytest.approx(people[2] - people[1], abs=1e-6)


def test_unobserved_moves_are_left_out(plain_run):
    whole, chain = Scene(plain_run, 1).flows, plain_run.chain
    plain_run.chain = replace(chain, unobserved=np.full(chain.probability.shape, 0.25))
    scene = Scene(plain_run, 1)
    assert scene.flows.inward == pytest.approx(0.75 * whole.inward)
