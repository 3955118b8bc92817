"""How fast the daily chain forgets its start: the second largest modulus among the eigenvalues of Q."""

import numpy as np

from mobility.dynamics.chain import DailyChain
from mobility.dynamics.fixed_point import DIRECT_LIMIT
from mobility.support.arrays import Floats


def second_eigenvalue(chain: DailyChain, fixed_point: Floats) -> float | None:
    if chain.size <= DIRECT_LIMIT:
        deflated = chain.evolve(np.eye(chain.size)) - fixed_point[:, None]
        return float(min(np.abs(np.linalg.eigvals(deflated)).max(), 1))
    return None
