"""Kernels for one step of the scaled forward-backward recursion over residents' paths, on LANES homes at once.

For a home h, α_t[j] is the weight of all paths that reach j at t, and β_t[j] that of all ways to finish the day:

    α_t+1[i] = Σ_j α_t[j] K_t[j, i] w(j, i)        β_t[j] = Σ_i K_t[j, i] w(j, i) β_t+1[i]

Both are (N + 1, LANES), with a column for each home. The extra row is for those who have not yet left home today. w
is `chaining` for a trip with neither end at h, and otherwise 1. That is `chaining` divided by itself for an end at h,
so a step is one sparse product, with the home's entry of each column rescaled before and after.
"""

from typing import TypeAlias

from mobility.compute.arrays import Floats, Ints
from mobility.compute.kernels import kernel, summing_kernel

LANES = 64
# One step's K_t: the moves as a CSR matrix (row starts, the cell at the other end, weight), and each cell's stay.
Transitions: TypeAlias = tuple[Ints, Ints, Floats, Floats]


@summing_kernel
def _multiply(out: Floats, values: Floats, first: Ints, index: Ints, weight: Floats) -> None:
    """out = A @ values, for the CSR matrix A = (first, index, weight). Unrolling by four saves most stores."""
    for row in range(len(first) - 1):
        for lane in range(LANES):
            out[row, lane] = 0
        entry, end = first[row], first[row + 1]
        while entry + 4 <= end:
            i0, i1, i2, i3 = index[entry], index[entry + 1], index[entry + 2], index[entry + 3]
            w0, w1, w2, w3 = weight[entry], weight[entry + 1], weight[entry + 2], weight[entry + 3]
            for lane in range(LANES):
                near = w0 * values[i0, lane] + w1 * values[i1, lane]
                out[row, lane] += near + (w2 * values[i2, lane] + w3 * values[i3, lane])
            entry += 4
        while entry < end:
            i0, w0 = index[entry], weight[entry]
            for lane in range(LANES):
                out[row, lane] += w0 * values[i0, lane]
            entry += 1


@kernel
def step_back(
    later: Floats, earlier: Floats, scale: Floats, home: Ints, transitions: Transitions, chaining: float
) -> None:
    """Compute β_t (`earlier`) from β_t+1 (`later`), with columns scaled to sum 1. `scale` gets the factors."""
    first, destination, weight, stay = transitions
    never_left = len(stay)
    for lane in range(LANES):
        scale[lane] = later[home[lane], lane]
        later[home[lane], lane] /= chaining
    _multiply(earlier, later, first, destination, weight)
    for lane in range(LANES):
        later[home[lane], lane] = scale[lane]
        earlier[never_left, lane] = earlier[home[lane], lane] + stay[home[lane]] * later[never_left, lane]
        earlier[home[lane], lane] /= chaining
        scale[lane] = earlier[never_left, lane]
    for cell in range(never_left):
        staying = stay[cell]
        for lane in range(LANES):
            earlier[cell, lane] = total = chaining * earlier[cell, lane] + staying * later[cell, lane]
            scale[lane] += total
    for lane in range(LANES):
        scale[lane] = 1 / scale[lane] if scale[lane] > 0 else 1.0
    for cell in range(never_left + 1):
        for lane in range(LANES):
            earlier[cell, lane] *= scale[lane]


@kernel
def step_forward(
    earlier: Floats, later: Floats, home: Ints, transitions: Transitions, chaining: float
) -> None:
    """Compute α_t+1 (`later`) from α_t (`earlier`). `transitions` must be by destination."""
    first, origin, weight, stay = transitions
    never_left = len(stay)
    for lane in range(LANES):
        later[never_left, lane] = returned = earlier[home[lane], lane]
        earlier[home[lane], lane] = (returned + earlier[never_left, lane]) / chaining
    _multiply(later, earlier, first, origin, weight)
    for lane in range(LANES):
        earlier[home[lane], lane] = later[never_left, lane]
        later[never_left, lane] = stay[home[lane]] * earlier[never_left, lane]
        later[home[lane], lane] /= chaining
    for cell in range(never_left):
        staying = stay[cell]
        for lane in range(LANES):
            later[cell, lane] = chaining * later[cell, lane] + staying * earlier[cell, lane]


@kernel
def normalize(alpha: Floats, beta: Floats, people: Floats, factor: Floats) -> None:
    """Scale each column of `alpha` so that Σ_j α[j] β[j] = `people`. `factor` is scratch."""
    for lane in range(LANES):
        factor[lane] = 0
    for cell in range(len(alpha)):
        for lane in range(LANES):
            factor[lane] += alpha[cell, lane] * beta[cell, lane]
    for lane in range(LANES):
        factor[lane] = people[lane] / factor[lane] if factor[lane] > 0 else 0.0
    for cell in range(len(alpha)):
        for lane in range(LANES):
            alpha[cell, lane] *= factor[lane]


@summing_kernel
def path_sums(
    alpha: Floats, beta: Floats, saved: Floats, home: Ints, step: Transitions, sums: Floats, chaining: float
) -> None:
    """Fill `sums` with Σ_h α_t[j] w(j, i) β_t+1[i] for each move and then each stay. `saved` is scratch.

    Times K_t[j, i], that is the edge's expected flow. `step` must be by origin.
    """
    first, destination, _, _ = step
    never_left, moves = len(first) - 1, len(destination)
    for cell in range(never_left):
        total = 0.0
        for lane in range(LANES):
            total += alpha[cell, lane] * beta[cell, lane]
        sums[moves + cell] = total
    for lane in range(LANES):
        cell = home[lane]
        sums[moves + cell] += alpha[never_left, lane] * beta[never_left, lane]
        saved[0, lane], saved[1, lane] = alpha[cell, lane], beta[cell, lane]
        alpha[cell, lane] = (alpha[cell, lane] + alpha[never_left, lane]) / chaining
        beta[cell, lane] /= chaining
    for cell in range(never_left):
        last = first[cell + 1] - 1
        for m0 in range(first[cell], last + 1, 4):
            # Four moves at a time share their loads. Past the cell's last move, that one is done again.
            m1, m2, m3 = min(m0 + 1, last), min(m0 + 2, last), min(m0 + 3, last)
            e0, e1, e2, e3 = destination[m0], destination[m1], destination[m2], destination[m3]
            t0 = t1 = t2 = t3 = 0.0
            for lane in range(LANES):
                t0 += alpha[cell, lane] * beta[e0, lane]
                t1 += alpha[cell, lane] * beta[e1, lane]
                t2 += alpha[cell, lane] * beta[e2, lane]
                t3 += alpha[cell, lane] * beta[e3, lane]
            sums[m3], sums[m2] = chaining * t3, chaining * t2
            sums[m1], sums[m0] = chaining * t1, chaining * t0
    for lane in range(LANES):
        alpha[home[lane], lane], beta[home[lane], lane] = saved[0, lane], saved[1, lane]
