"""Kernels for one step of the scaled forward-backward recursion over residents' paths, on LANES homes at once.

A state is a row and a kind of stay. Rows 0 to N - 1 are stays away from home in each cell, and row N is home. For one
home, α_t is the weight of all paths that reach each state at t, and β_t that of all ways to finish the day from it.
Both are (N + 1, K, LANES), in single precision, which halves the time of the products.

Out of a state there are K + C + K options: to stay on as any kind, to travel to one of the first C kinds, or to go
home. Each has a value, and β_t is the sum of the values times the weights of the turns that lead to them:

    stay on as k    stay[j] β_t+1[row, k]
    travel to c     reach[j, c] = Σ_i away[activity of c, (j, i)] β_t+1[i, c], which `products` works out
    go home as k    weight[(j, h)] β_t+1[N, k]
"""

from typing import NamedTuple

from mobility.compute.arrays import Floats, Ints
from mobility.compute.kernels import inlined_kernel, kernel
from mobility.compute.lanes import LANES, each, load, store, total

# Far below anything that counts, and far enough above the subnormal numbers, on which processors are slow.
_TINY = 1e-18


class Step(NamedTuple):
    """One step's weights. Cell j's trips are first[j]:first[j + 1], and those into i are order[into[i]:into[i + 1]].

    `origin` follows `order`. `away` (A, trips) is `weight` times each activity's pull. The turns out of kind k are
    turns[k]:turns[k + 1] of `option` and `turn`, with the kinds of home after the K others. Unless `is_local`, nobody
    stays away from home in their own cell.
    """

    first: Ints
    destination: Ints
    into: Ints
    origin: Ints
    order: Ints
    weight: Floats
    away: Floats
    stay: Floats
    turns: Ints
    option: Ints
    turn: Floats
    is_local: bool


class Scratch(NamedTuple):
    """Arrays in which the kernels work: by option (O, LANES), by row (N + 1, LANES), and `out` (N + 1, C, LANES)."""

    values: Floats
    taking: Floats
    stay: Floats
    homeward: Floats
    out: Floats


@kernel
def _by_lane(home: Ints, step: Step, stay: Floats, homeward: Floats) -> None:
    """Fill in the weights (N + 1, LANES) of staying in each row, and of a trip from it to each lane's home."""
    cells = len(step.stay)
    for row in range(cells):
        store(stay, (row,), each(step.stay[row]))
        store(homeward, (row,), each(0))
    for lane in range(LANES):
        for entry in range(step.into[home[lane]], step.into[home[lane] + 1]):
            homeward[step.origin[entry], lane] = step.weight[step.order[entry]]
        stay[cells, lane], homeward[cells, lane] = step.stay[home[lane]], homeward[home[lane], lane]


@inlined_kernel
def _value_options(
    row: int, later: Floats, reach: Floats, stay: Floats, homeward: Floats, values: Floats
) -> None:
    kinds, channels, at_home = later.shape[1], reach.shape[1], len(later) - 1
    for kind in range(kinds):
        store(values, (kind,), load(stay, (row,)) * load(later, (row, kind)))
        store(values, (kinds + channels + kind,), load(homeward, (row,)) * load(later, (at_home, kind)))
    for c in range(channels):
        store(values, (kinds + c,), load(reach, (row, c)))


@inlined_kernel
def _take_options(row: int, alpha: Floats, turns: Ints, option: Ints, turn: Floats, taking: Floats) -> None:
    """Fill in the weight of all paths that take each option out of a row."""
    side = alpha.shape[1] * (row == len(alpha) - 1)
    for chosen in range(len(taking)):
        store(taking, (chosen,), each(0))
    for kind in range(alpha.shape[1]):
        paths = load(alpha, (row, kind))
        for entry in range(turns[side + kind], turns[side + kind + 1]):
            store(taking, (option[entry],), load(taking, (option[entry],)) + turn[entry] * paths)


@kernel
def bar_own_cell(paths: Floats, home: Ints) -> None:
    for lane in range(LANES):
        for kind in range(paths.shape[1]):
            paths[home[lane], kind, lane] = 0


@kernel
def step_back(
    later: Floats, earlier: Floats, reach: Floats, scale: Floats, home: Ints, step: Step, work: Scratch
) -> None:
    """Compute β_t (`earlier`) from β_t+1 (`later`) and its `reach`, times a `scale` of 1 / Σ β_t+1."""
    values, _, stay, homeward, _ = work
    cells, kinds, turns, option, turn = len(step.stay), later.shape[1], step.turns, step.option, step.turn
    everything = each(0)
    for row in range(cells + 1):
        for kind in range(kinds):
            everything += load(later, (row, kind))
    _by_lane(home, step, stay, homeward)
    store(scale, (), everything)
    for lane in range(LANES):
        scale[lane] = 1 / scale[lane]
        for c in range(reach.shape[1]):
            reach[cells, c, lane] = reach[home[lane], c, lane]
    for row in range(cells + 1):
        _value_options(row, later, reach, stay, homeward, values)
        side = kinds * (row == cells)
        for kind in range(kinds):
            paths = each(0)
            for entry in range(turns[side + kind], turns[side + kind + 1]):
                paths += turn[entry] * load(values, (option[entry],))
            store(earlier, (row, kind), paths * load(scale, ()) + _TINY)
    if not step.is_local:
        bar_own_cell(earlier, home)


@kernel
def set_out(earlier: Floats, later: Floats, home: Ints, step: Step, work: Scratch) -> None:
    """From α_t (`earlier`), put the paths that stay or go home in α_t+1 (`later`), and the others in `work.out`."""
    coming_home, taking, stay, homeward, out = work
    cells, kinds, channels = len(step.stay), later.shape[1], out.shape[1]
    turns, option, turn = step.turns, step.option, step.turn
    _by_lane(home, step, stay, homeward)
    for kind in range(kinds):
        store(coming_home, (kind,), each(0))
    for row in range(cells + 1):
        _take_options(row, earlier, turns, option, turn, taking)
        for kind in range(kinds):
            returning = load(homeward, (row,)) * load(taking, (kinds + channels + kind,))
            store(coming_home, (kind,), load(coming_home, (kind,)) + returning)
            store(later, (row, kind), load(stay, (row,)) * load(taking, (kind,)))
        for c in range(channels):
            store(out, (row, c), load(taking, (kinds + c,)))
    for kind in range(kinds):
        store(later, (cells, kind), load(later, (cells, kind)) + load(coming_home, (kind,)))
    for lane in range(LANES):
        for c in range(channels):
            out[home[lane], c, lane] += out[cells, c, lane]


@kernel
def normalize(alpha: Floats, beta: Floats, people: Floats, factor: Floats) -> None:
    """Scale each lane of `alpha` (states, LANES) so that Σ α β = `people`. `factor` is scratch."""
    everything = each(0)
    for state in range(len(alpha)):
        everything += load(alpha, (state,)) * load(beta, (state,))
    store(factor, (), everything)
    for lane in range(LANES):
        factor[lane] = people[lane] / factor[lane] if factor[lane] > 0 else 0.0
    for state in range(len(alpha)):
        store(alpha, (state,), load(alpha, (state,)) * load(factor, ()) + _TINY)


@kernel
def add_flows(
    alpha: Floats,
    later: Floats,
    reach: Floats,
    home: Ints,
    step: Step,
    work: Scratch,
    flows: tuple[Floats, Floats, Floats],
) -> None:
    """Add the expected people to `flows`: those going home (trips), those who stay (N), and by turn (M, LANES).

    The last lack the turns' own weights, and are left out if there are none to fill. `work.out` gets the paths that
    travel to each channel.
    """
    (values, taking, stay, homeward, out), (going_home, by_stay, by_turn) = work, flows
    cells, kinds, channels = len(step.stay), later.shape[1], out.shape[1]
    turns, option, turn = step.turns, step.option, step.turn
    _by_lane(home, step, stay, homeward)
    for row in range(cells + 1):
        _value_options(row, later, reach, stay, homeward, values)
        _take_options(row, alpha, turns, option, turn, taking)
        side, staying, returning = kinds * (row == cells), each(0), each(0)
        for kind in range(kinds):
            staying += load(taking, (kind,)) * load(values, (kind,))
            returning += load(taking, (kinds + channels + kind,)) * load(values, (kinds + channels + kind,))
            paths = load(alpha, (row, kind))
            for entry in range(turns[side + kind], min(turns[side + kind + 1], len(by_turn))):
                store(by_turn, (entry,), load(by_turn, (entry,)) + paths * load(values, (option[entry],)))
        # From here on, `stay` and `homeward` hold this row's people who do so.
        store(stay, (row,), staying)
        store(homeward, (row,), returning)
        for c in range(channels):
            store(out, (row, c), load(taking, (kinds + c,)))
    for lane in range(LANES):
        stay[home[lane], lane] += stay[cells, lane]
        homeward[home[lane], lane] += homeward[cells, lane]
        for c in range(channels):
            out[home[lane], c, lane] += out[cells, c, lane]
        for entry in range(step.into[home[lane]], step.into[home[lane] + 1]):
            going_home[step.order[entry]] += homeward[step.origin[entry], lane]
    for cell in range(cells):
        by_stay[cell] += total(load(stay, (cell,)))
