import numpy as np
import pytest

from mobility.measures.catalog.elapsed_flows import flows_between
from tests.measures.enumeration import SIZE, every_walk


def test_elapsed_flows(case):
    chain, lengths, slots = case
    population, truth = np.array([3.0, 0, 10, 1, 7]), np.zeros((SIZE, SIZE))
    for origin in range(SIZE):
        for cells, probability, _ in every_walk(chain, lengths, slots, origin):
            truth[origin, cells[-1]] += population[origin] * probability
    for origins in ([0, 1, 2, 3, 4], [1, 4]):
        found = flows_between(chain, slots, population, np.array(origins))
        pairs = [pair for pair in np.argwhere(truth + truth.T).tolist() if pair[0] in origins]
        assert np.column_stack([found.origin, found.destination]).tolist() == pairs
        assert found.flow == pytest.approx(truth[found.origin, found.destination], rel=1e-12)
        assert found.back == pytest.approx(truth[found.destination, found.origin], rel=1e-12)
