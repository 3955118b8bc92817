"""Every path of a tiny chain, as the truth for the time-elapsed measures."""

from collections import defaultdict
from itertools import product

import numpy as np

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
