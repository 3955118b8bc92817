"""These run in new processes, since only a process's first kernel loads the compiler."""

import os
import subprocess
import sys

import numpy as np
import pytest

from mobility.compute.kernels import LOADS_DIRECTLY

SCRIPT = """
import sys
import numpy as np
from mobility.compute.kernels import kernel

@kernel
def draw(generator, size):
    drawn = np.empty(size)
    for place in range(size):
        drawn[place] = generator.binomial(1000, 0.3)
    return drawn

@kernel
def median(values):
    return np.median(values)

drawn = draw(np.random.default_rng(1), 5)
print(*drawn, "numba.np.arraymath" in sys.modules, median(drawn) if sys.argv[1:] else "")
"""


@pytest.mark.slow
def test_a_cached_kernel_runs_without_the_compiler_and_a_new_one_still_compiles(tmp_path):
    def printed(*arguments):
        command = [sys.executable, tmp_path / "script.py", *arguments]
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output(command, env=environment, text=True).split()

    (tmp_path / "script.py").write_text(SCRIPT)
    expected = np.random.default_rng(1).binomial(1000, 0.3, 5).astype(float)
    assert printed() == [*map(str, expected), "True"]
    assert printed("median") == [*map(str, expected), str(not LOADS_DIRECTLY), str(np.median(expected))]
