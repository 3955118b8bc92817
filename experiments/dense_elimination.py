"""A dense, subtraction-free stationary vector, as a yardstick that shares no code with the solver."""

import numpy as np

from mobility.compute.arrays import Floats

_BLOCK = 64


def stationary(daily: Floats) -> Floats:
    """Grassmann-Taksar-Heyman elimination of a column-stochastic matrix, with updates gathered in blocks."""
    rates = np.array(daily.T, order="C")
    for top in range(len(rates), 1, -_BLOCK):
        low = max(top - _BLOCK, 1)
        for state in range(top - 1, low - 1, -1):
            done = slice(state + 1, top)
            rates[state, :state] += rates[state, done] @ rates[done, :state]
            rates[:state, state] += rates[:state, done] @ rates[done, state]
            rates[:state, state] /= rates[state, :state].sum()
        rates[:low, :low] += rates[:low, low:top] @ rates[low:top, :low]
    mass = np.ones(len(rates))
    for state in range(1, len(rates)):
        mass[state] = mass[:state] @ rates[:state, state]
    return np.asarray(mass / mass.sum())
