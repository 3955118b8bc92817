"""The time-elapsed measures against an enumeration of every path."""

from collections import defaultdict
from itertools import pairwise, product

import numpy as np
import pytest

from mobility.measures.arrival import FirstArrival
from mobility.measures.direct import fit_direct_distance
from mobility.measures.flows import elapsed_flows
from mobility.measures.likeliest_paths import likeliest_paths
from tests.helpers import chain_of, dense

SIZE, STEPS = 5, 6
WINDOWS = {"one step": [2], "morning": [1, 2, 3], "across midnight": [4, 5, 0, 1, 2]}


def random_chain(seed, size=SIZE, density=0.5):
    """Its edges are one-way, and come and go from step to step."""
    generator = np.random.default_rng(seed)
    weights = generator.random((STEPS, size, size)) * (generator.random((STEPS, size, size)) < density)
    weights += np.eye(size) * (weights.sum(axis=1, keepdims=True) == 0)
    chain = chain_of(weights / weights.sum(axis=1, keepdims=True))
    return chain, generator.uniform(100, 9000, chain.probability.shape)


def every_walk(chain, lengths, slots, origin):
    """The cells, probability and length of each possible walk through `slots`."""
    matrices, metres = dense(chain), np.zeros((chain.steps, chain.size, chain.size))
    metres[:, chain.destination, chain.origin] = lengths
    for rest in product(range(chain.size), repeat=len(slots)):
        cells = (origin, *rest)
        if probability := matrices[slots, cells[1:], cells[:-1]].prod():
            yield cells, probability, metres[slots, cells[1:], cells[:-1]].sum()


def first_arrivals(chain, lengths, slots, origin):
    found = defaultdict(list)
    for count in range(1, len(slots) + 1):
        for cells, probability, length in every_walk(chain, lengths, slots[:count], origin):
            if cells[1] != origin and not {origin, cells[-1]} & set(cells[1:-1]):
                found[cells[-1]].append((cells, probability, length))
    return found


@pytest.fixture(params=product(range(3), WINDOWS), ids=str)
def case(request):
    seed, window = request.param
    return *random_chain(seed), np.array(WINDOWS[window])


def check_first_arrival(chain, lengths, slots, origin):
    arrival, truth = FirstArrival(chain, slots, lengths), first_arrivals(chain, lengths, slots, origin)
    found, back = arrival(origin), arrival(origin, only_return=True)
    assert found.destination.tolist() == sorted(truth)
    for row, target in enumerate(found.destination):
        _, probabilities, metres = zip(*truth[target], strict=True)
        assert found.probability[row] == pytest.approx(sum(probabilities), rel=1e-12)
        assert found.mean_length_m[row] == pytest.approx(np.average(metres, weights=probabilities), rel=1e-12)
        assert found.is_single_hop[row] == (target != origin and dense(chain)[slots, target, origin].any())
    assert back.probability == pytest.approx(found.probability[found.destination == origin], rel=1e-12)
    assert back.mean_length_m == pytest.approx(found.mean_length_m[found.destination == origin], rel=1e-12)
    return found


def test_first_arrival_and_return(case):
    chain, lengths, slots = case
    for origin in range(SIZE):
        check_first_arrival(chain, lengths, slots, origin)


def test_first_arrival_with_many_targets():
    chain, lengths = random_chain(0, size=70)
    assert len(check_first_arrival(chain, lengths, np.array([5, 0]), 41).destination) == 70


def test_likeliest_paths(case):
    chain, lengths, slots = case
    for origin in range(SIZE):
        truth = first_arrivals(chain, lengths, slots, origin)
        for target, count in product(range(SIZE), (1, 4, 1000)):
            found, total = likeliest_paths(chain, slots, origin, target, count)
            chances = {cells: probability for cells, probability, _ in truth[target]}
            assert total == pytest.approx(sum(chances.values()), rel=1e-12)
            assert [p for _, p in found] == pytest.approx(sorted(chances.values())[::-1][:count], rel=1e-12)
            assert [p for _, p in found] == pytest.approx([chances[cells] for cells, _ in found], rel=1e-12)
            assert len(dict(found)) == len(found)


def test_likeliest_paths_among_countless_ties():
    """Three cells in each of 40 layers give 3 ** 40 paths of one probability."""
    layers = [[0], *np.arange(1, 121).reshape(40, 3).tolist(), [121], [121]]
    matrix = np.zeros((122, 122))
    for here, there in pairwise(layers):
        matrix[np.ix_(there, here)] = 1 / len(there)
    found, total = likeliest_paths(chain_of([matrix]), np.zeros(41, int), 0, 121, 10)
    assert total == pytest.approx(1)
    assert list(dict(found).values()) == pytest.approx([3.0**-40] * 10, rel=1e-9, abs=0)


def test_elapsed_flows(case):
    chain, lengths, slots = case
    population, truth = np.array([3.0, 0, 10, 1, 7]), np.zeros((SIZE, SIZE))
    for origin in range(SIZE):
        for cells, probability, _ in every_walk(chain, lengths, slots, origin):
            truth[origin, cells[-1]] += population[origin] * probability
    for origins in ([0, 1, 2, 3, 4], [1, 4]):
        found = elapsed_flows(chain, slots, population, np.array(origins))
        pairs = [pair for pair in np.argwhere(truth + truth.T).tolist() if pair[0] in origins]
        assert np.column_stack([found.origin, found.destination]).tolist() == pairs
        assert found.flow == pytest.approx(truth[found.origin, found.destination], rel=1e-12)
        assert found.back == pytest.approx(truth[found.destination, found.origin], rel=1e-12)


def test_direct_distance_is_the_least_squares_line():
    chain, lengths = random_chain(1)
    distance_km = np.abs(chain.origin - chain.destination) * 1.5
    step, edge = np.nonzero(chain.probability * ~chain.is_stay)
    slope, intercept = np.polyfit(distance_km[edge], lengths[step, edge] / 1000, 1)
    assert fit_direct_distance(chain, distance_km, lengths) == pytest.approx((intercept, slope))
    one_distance = fit_direct_distance(chain, 2.0 * ~chain.is_stay, lengths)
    assert one_distance == pytest.approx((0, lengths[step, edge].mean() / 2000))
    assert np.isnan(fit_direct_distance(chain_of([np.eye(2)]), np.zeros(2), np.ones((1, 2)))).all()
