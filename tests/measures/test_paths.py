from itertools import pairwise, product

import numpy as np
import pytest

from mobility.measures.catalog.paths import likeliest_paths
from tests.helpers import chain_of
from tests.measures.enumeration import SIZE, first_arrivals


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
