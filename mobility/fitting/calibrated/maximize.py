"""Penalised maximum likelihood for the identifiable parameters, with standard errors from the Fisher information."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from mobility.compute.arrays import Bools, Floats
from mobility.compute.progress import track
from mobility.errors import SolverError, listing
from mobility.fitting.calibrated.likelihood import Likelihood
from mobility.fitting.calibrated.parameters import ALPHA, Parameter
from mobility.notes import Notes

# A normal prior with a deviation of 2 on the logarithm of an attraction, which is otherwise -∞ wherever a
# step brings no trips.
_RIDGE = 0.25
_LEAST, _MOST_HEIGHT, _MOST_EXPONENT = 1e-6, 1e6, 50
_NO_INFORMATION = 1e-9
_UNEXPLAINED = 1e-7
_CLOSE_CORRELATION = 0.99
_TOLERANCE_NATS = 0.01


@dataclass(frozen=True, eq=False)
class Estimates:
    """The fitted `values` (P) and `attraction`, with standard `errors` that are NaN for a value that was held fixed.

    Each of `remarks` says why its value is no reliable estimate, or is empty.
    """

    values: Floats
    errors: Floats
    remarks: list[str]
    attraction: Floats


def starting_values(parameters: Sequence[Parameter]) -> Floats:
    """The configured values, moved off the bounds: at a weight of 0 or a certain stay the gradient is of no use."""
    starts = [np.clip(p.start, 0.01, 0.99) if p.is_probability else p.start or 0.5 for p in parameters]
    return np.array(starts)


def maximize(likelihood: Likelihood, prior_mean: Floats, notes: Notes) -> Estimates:
    """Fit the parameters and the attraction. `prior_mean` is the attraction's start, and the centre of its penalty."""
    parameters = likelihood.family.parameters
    values, attraction = starting_values(parameters), prior_mean
    remarks = _unidentified(likelihood, values, prior_mean)
    free = np.array([not remark for remark in remarks], bool)
    values = np.where(free, values, [parameter.start for parameter in parameters])
    low, high = _bounds(parameters)
    # L-BFGS is scaled at its starting point, so restart it until a Newton step would gain almost nothing.
    for _ in track(range(6), "Calibrating"):
        values, attraction = _lbfgs(likelihood, values, attraction, prior_mean, free)
        _, gradient, by_attraction = likelihood.value_and_gradients(values, attraction)
        pinned = free & (np.isclose(values, low, atol=1e-9) | np.isclose(values, high, rtol=1e-9))
        inner = free & ~pinned
        information = likelihood.information(values, attraction, _RIDGE)[np.ix_(inner, inner)]
        covariance = _inverse(information)
        by_attraction -= _RIDGE * (attraction - prior_mean)
        gain = gradient[inner] @ covariance @ gradient[inner]
        gain += (by_attraction**2 / (likelihood.arrivals(len(prior_mean)) + 1)).sum()
        if gain / 2 < _TOLERANCE_NATS:
            break
    else:
        raise SolverError(
            f"The fit of {listing(p.name for p in parameters)} did not converge. Fit fewer settings with "
            "dynamics.fit, or give them better starting values."
        )
    errors = np.full(len(values), np.nan)
    errors[inner] = np.sqrt(np.diag(covariance))
    for index in np.flatnonzero(pinned):
        remarks[index], values[index] = "at the limit of its range", round(values[index], 8)
    for index in np.flatnonzero(errors > 10 * np.maximum(values, 1)):
        remarks[index] = "hardly determined by the data"
    names = np.array([parameter.name for parameter in parameters], str)[inner]
    close = np.abs(covariance) > _CLOSE_CORRELATION * np.outer(errors[inner], errors[inner])
    for first, second in np.argwhere(np.triu(close, 1)):
        notes.warn(f"The data can barely separate the effects of {names[first]} and {names[second]}.")
    return Estimates(values, errors, remarks, attraction)


def _bounds(parameters: Sequence[Parameter]) -> tuple[Floats, Floats]:
    """The least and the greatest value (P) of each parameter."""
    is_height = np.array([bool(p.schedules) for p in parameters], bool)
    highest = [1 - _LEAST if p.is_probability else _MOST_HEIGHT for p in parameters]
    return np.where(is_height, _LEAST, 0), np.where(is_height, highest, _MOST_EXPONENT)


def _inverse(information: Floats) -> Floats:
    """The covariance matrix. The information is scaled to a unit diagonal first, for numerical stability."""
    scale = np.sqrt(np.maximum(np.diag(information), 1e-100))
    scales = np.outer(scale, scale)
    return np.asarray(np.linalg.inv(information / scales + 1e-12 * np.eye(len(scale))) / scales)


def _unidentified(likelihood: Likelihood, values: Floats, attraction: Floats) -> list[str]:
    """For each parameter, why the data cannot identify it, or "". Of several collinear ones, the first is fitted."""
    names = [parameter.name for parameter in likelihood.family.parameters]
    alone = np.diag(likelihood.information(values, attraction[:0], 0))
    given_masses = likelihood.information(values, attraction, 0)
    scale = np.sqrt(np.maximum(alone, _NO_INFORMATION))
    information = given_masses / np.outer(scale, scale)
    kept: list[int] = []
    remarks = []
    for index, name in enumerate(names):
        regression = np.linalg.solve(information[np.ix_(kept, kept)], information[kept, index])
        if alone[index] <= _NO_INFORMATION:
            same = " (the masses are all equal)" if name == ALPHA else ""
            remarks.append(f"has no effect on these trips{same}")
        elif information[index, index] < _UNEXPLAINED:
            remarks.append("cannot be told apart from the masses")
        elif information[index, index] - information[index, kept] @ regression < _UNEXPLAINED:
            partners = [names[kept[place]] for place in np.flatnonzero(np.abs(regression) > 1e-3)]
            remarks.append(f"cannot be told apart from {listing(partners)}")
        else:
            remarks.append("")
            kept.append(index)
    return remarks


def _lbfgs(
    likelihood: Likelihood, values: Floats, attraction: Floats, prior_mean: Floats, free: Bools
) -> tuple[Floats, Floats]:
    """One run of L-BFGS-B, which returns the new `free` values and the new attraction.

    Heights are fitted as logarithms, and every coordinate is scaled to about one standard error.
    """
    count = int(free.sum())
    if not count + attraction.size:
        return values, attraction
    bounds = _bounds(likelihood.family.parameters)
    logged = np.array([bool(p.schedules) for p in likelihood.family.parameters], bool)[free]

    def coordinates(of: Floats) -> Floats:
        return np.where(logged, np.log(np.maximum(of[free], _LEAST)), of[free])

    own = np.diag(likelihood.information(values, attraction[:0], 0))[free]
    own = own * np.where(logged, values[free], 1) ** 2
    scale = 1 / np.sqrt(np.append(own, likelihood.arrivals(len(prior_mean))) + 1)
    start = np.append(coordinates(values), attraction)

    def unpack(step: Floats) -> tuple[Floats, Floats]:
        point, moved = start + step * scale, values.copy()
        moved[free] = np.where(logged, np.exp(point[:count]), point[:count])
        return np.where(free, np.clip(moved, *bounds), values), point[count:].reshape(prior_mean.shape)

    def cost(step: Floats) -> tuple[float, Floats]:
        moved, attracted = unpack(step)
        value, gradient, by_attraction = likelihood.value_and_gradients(moved, attracted)
        offset = attracted - prior_mean
        slope = np.append(gradient[free] * np.where(logged, moved[free], 1), by_attraction - _RIDGE * offset)
        return float(_RIDGE / 2 * (offset**2).sum() - value), -slope * scale

    unbounded = np.full(attraction.size, np.inf)
    low, high = np.append(coordinates(bounds[0]), -unbounded), np.append(coordinates(bounds[1]), unbounded)
    best = optimize.minimize(
        cost,
        np.zeros(len(start)),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds((low - start) / scale, (high - start) / scale),
        options={"ftol": 1e-15, "gtol": 1e-4, "maxiter": 1000},
    )
    return unpack(best.x)
