from itertools import product

import numpy as np
import pytest

from tests.measures.enumeration import WINDOWS, random_chain


@pytest.fixture(params=product(range(3), WINDOWS), ids=str)
def case(request):
    seed, window = request.param
    return *random_chain(seed), np.array(WINDOWS[window])
