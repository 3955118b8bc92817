"""Maximising the likelihood over the parameters that the data can tell apart."""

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
RIDGE = 0.25
_LEAST, _MOST_HEIGHT, _MOST_EXPONENT = 1e-6, 1e6, 50
_NO_INFORMATION = 1e-9
_UNEXPLAINED = 1e-7
_CLOSE_CORRELATION = 0.99
_NATS_FROM_THE_TOP = 0.01


@dataclass(frozen=True, eq=False)
class Estimates:
    """`errors` are standard errors, NaN for a parameter that was held. `remarks` say why, or are empty."""

    values: Floats
    errors: Floats
    remarks: list[str]
    attraction: Floats


def starting_values(parameters: list[Parameter]) -> Floats:
    """Inside the bounds: at a weight of 0 or a certain stay, the likelihood shows no way forward."""
    return np.array(
        [np.clip(p.start, 0.01, 0.99) if p.is_probability else p.start or 0.5 for p in parameters]
    )


def maximize(likelihood: Likelihood, usual: Floats, notes: Notes) -> Estimates:
    """`usual` is the attraction at which the fit starts, and toward which the penalty pulls."""
    parameters = list(likelihood.weights.parameters)
    values, attraction = starting_values(parameters), usual
    remarks = _confounded(likelihood, values, usual)
    free = np.array([not remark for remark in remarks], bool)
    values = np.where(free, values, [parameter.start for parameter in parameters])
    low, high = np.array([_bounds(parameter) for parameter in parameters]).reshape(-1, 2).T
    # The optimiser's scales date from its start, so it starts again until it has arrived.
    for _ in track(range(6), "Calibrating"):
        values, attraction = _climb(likelihood, values, attraction, usual, free, (low, high))
        _, gradient, pull = likelihood.value_and_gradients(values, attraction)
        pinned = free & (np.isclose(values, low, atol=1e-9) | np.isclose(values, high, rtol=1e-9))
        inner = free & ~pinned
        information = likelihood.information(values, attraction, RIDGE)[np.ix_(inner, inner)]
        covariance = _inverse(information)
        pull -= RIDGE * (attraction - usual)
        gain = gradient[inner] @ covariance @ gradient[inner]
        if (gain + (pull**2 / (likelihood.arrivals(len(usual)) + 1)).sum()) / 2 < _NATS_FROM_THE_TOP:
            break
    else:
        raise SolverError(
            f"The fit of {listing(p.name for p in parameters)} did not converge. Estimates fewer settings with "
            "dynamics.fit, or start them nearer the truth."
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
        notes.warn(f"The data can barely tell {names[first]} from {names[second]}.")
    return Estimates(values, errors, remarks, attraction)


def _bounds(parameter: Parameter) -> tuple[float, float]:
    if not parameter.schedules:
        return 0, _MOST_EXPONENT
    return _LEAST, 1 - _LEAST if parameter.is_probability else _MOST_HEIGHT


def _inverse(information: Floats) -> Floats:
    scale = np.sqrt(np.maximum(np.diag(information), 1e-100))
    scales = np.outer(scale, scale)
    return np.asarray(np.linalg.inv(information / scales + 1e-12 * np.eye(len(scale))) / scales)


def _confounded(likelihood: Likelihood, values: Floats, attraction: Floats) -> list[str]:
    """Why each parameter must be held, or "". Of several that do the same, the first is fitted."""
    names = [parameter.name for parameter in likelihood.weights.parameters]
    alone = np.diag(likelihood.information(values, attraction[:0], 0))
    beside_masses = likelihood.information(values, attraction, 0)
    scale = np.sqrt(np.maximum(alone, _NO_INFORMATION))
    information = beside_masses / np.outer(scale, scale)
    kept: list[int] = []
    remarks = []
    for index, name in enumerate(names):
        blend = np.linalg.solve(information[np.ix_(kept, kept)], information[kept, index])
        if alone[index] <= _NO_INFORMATION:
            same = " (the masses are all equal)" if name == ALPHA else ""
            remarks.append(f"has no effect on these trips{same}")
        elif information[index, index] < _UNEXPLAINED:
            remarks.append("cannot be told apart from the masses")
        elif information[index, index] - information[index, kept] @ blend < _UNEXPLAINED:
            partners = [names[other] for other, part in zip(kept, blend, strict=True) if abs(part) > 1e-3]
            remarks.append(f"cannot be told apart from {listing(partners)}")
        else:
            remarks.append("")
            kept.append(index)
    return remarks


def _climb(
    likelihood: Likelihood,
    values: Floats,
    attraction: Floats,
    usual: Floats,
    free: Bools,
    bounds: tuple[Floats, Floats],
) -> tuple[Floats, Floats]:
    """L-BFGS, with everything in units of about one standard error, and heights as logarithms."""
    count = int(free.sum())
    if not count + attraction.size:
        return values, attraction
    logged = np.array([bool(p.schedules) for p in likelihood.weights.parameters], bool)[free]

    def coordinates(of: Floats) -> Floats:
        return np.where(logged, np.log(np.maximum(of[free], _LEAST)), of[free])

    own = (
        np.diag(likelihood.information(values, attraction[:0], 0))[free]
        * np.where(logged, values[free], 1) ** 2
    )
    scale = 1 / np.sqrt(np.append(own, likelihood.arrivals(len(usual))) + 1)
    start = np.append(coordinates(values), attraction)

    def unpack(step: Floats) -> tuple[Floats, Floats]:
        point, moved = start + step * scale, values.copy()
        moved[free] = np.where(logged, np.exp(point[:count]), point[:count])
        return np.where(free, np.clip(moved, *bounds), values), point[count:].reshape(usual.shape)

    def cost(step: Floats) -> tuple[float, Floats]:
        moved, pulled = unpack(step)
        value, gradient, pull = likelihood.value_and_gradients(moved, pulled)
        slope = np.append(gradient[free] * np.where(logged, moved[free], 1), pull - RIDGE * (pulled - usual))
        return float(RIDGE / 2 * ((pulled - usual) ** 2).sum() - value), -slope * scale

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
