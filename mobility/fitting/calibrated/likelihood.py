"""The likelihood of counts under the prescribed model, with its exact derivatives.

Those who leave cell j at step t choose an edge by a multinomial logit, P ∝ exp(w), where w is the logarithm of the
model's weight plus an optional fixed effect of the destination, its `attraction`. Whether they leave is binomial.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from mobility.compute.arrays import Floats, Ints, ratio
from mobility.dynamics.effects import Effect, Schedules, active_effects
from mobility.dynamics.model import Scenario
from mobility.dynamics.prescribed_chain import log_factors
from mobility.fitting.calibrated.parameters import ALPHA, BETA, Parameter, heights, with_heights, with_values
from mobility.network.network import Network

# Stay probabilities are kept this far from 0 and 1.
_STAY_MARGIN = 1e-12


class ModelFamily:
    """The prescribed model's edge weights and stay probabilities as functions of the `values` (P) of its parameters."""

    def __init__(self, scenario: Scenario, network: Network, parameters: Sequence[Parameter]) -> None:
        self.network, self.parameters, self.scenario = network, parameters, scenario
        self._seconds = scenario.time.slot_seconds
        # Modules may read files, so their effects are made once. Each is kept with its schedule's (module, key).
        self._effects: list[tuple[Effect, tuple[str, str] | None]] = []
        for name, module in scenario.modules.items():
            own = {key: replace(schedule) for key, schedule in scenario.schedules[name].items()}
            for effect in active_effects(module, network, own):
                source = next(((name, key) for key in own if own[key] is effect.schedule), None)
                self._effects.append((effect, source))

    def exponents(self, values: Floats) -> tuple[float, float]:
        """α and β: their `values` if they are parameters, and otherwise as configured."""
        fitted = {p.name: float(value) for p, value in zip(self.parameters, values, strict=True)}
        gravity = self.scenario.gravity
        return fitted.get(ALPHA, float(gravity.alpha)), fitted.get(BETA, float(gravity.beta))

    def schedules(self, values: Floats) -> dict[str, Schedules]:
        return with_values(self.parameters, values.tolist(), self.scenario.schedules)

    def effects(self, values: Floats) -> list[Effect]:
        schedules = self.schedules(values)
        return [
            replace(effect, schedule=schedules[source[0]][source[1]]) if source else effect
            for effect, source in self._effects
        ]

    def log_mass(self, values: Floats) -> Floats:
        """The logarithm (T, N) of the masses that the modules give."""
        return log_factors(self.effects(values), "mass", self._seconds, len(self.network.cells))

    def log_weights(self, values: Floats) -> tuple[Floats, Floats]:
        """The logarithm (T, E) of each edge's weight, and its derivatives (P, T, E)."""
        network, effects, (alpha, beta) = self.network, self.effects(values), self.exponents(values)
        log_mass, log_km = self.log_mass(values)[:, network.destination], np.log(network.distance_km)
        log_weight = log_factors(effects, "edge", self._seconds, len(log_km))
        log_weight += (alpha * log_mass if alpha else 0) - beta * log_km
        slopes = np.zeros((len(values), *log_weight.shape))
        for slope, parameter in zip(slopes, self.parameters, strict=True):
            if parameter.name in (ALPHA, BETA):
                slope += np.where(np.isfinite(log_mass), log_mass, 0) if parameter.name == ALPHA else -log_km
            for effect, (_, source) in zip(effects, self._effects, strict=True):
                if source in parameter.schedules and effect.quantity in ("edge", "mass"):
                    height = effect.schedule.at(self._seconds[:, None])
                    on_edge = effect.quantity == "edge"
                    edges = effect.where if on_edge else alpha * effect.where[network.destination]
                    slope += ratio(self._schedule_slope(effect, parameter), height) * edges
        return log_weight, slopes

    def stays(self, values: Floats) -> tuple[Floats, Floats]:
        """The stay probabilities (T, N) and their derivatives (P, T, N), by the chain rule through each effect."""
        seconds = self._seconds[:, None]
        stay = np.zeros((len(seconds), len(self.network.cells)))
        slopes = np.zeros((len(values), *stay.shape))
        for effect, (_, source) in zip(self.effects(values), self._effects, strict=True):
            if effect.quantity not in ("stay", "stay_factor"):
                continue
            where, schedule = effect.where, effect.schedule
            weights = 1.0 if effect.weights is None else effect.weights[..., where]
            # Either kind of effect is affine in the stay so far: own + kept * stay.
            own = schedule.at(seconds, 0.0) * (effect.quantity == "stay")
            kept = schedule.at(seconds, 1.0) - own
            slopes[:, :, where] *= kept * weights
            for slope, parameter in zip(slopes, self.parameters, strict=True):
                if source in parameter.schedules:
                    on = 1.0 if effect.quantity == "stay" else stay[:, where]
                    slope[:, where] += self._schedule_slope(effect, parameter) * on * weights
            stay[:, where] = (own + kept * stay[:, where]) * weights
        return stay, slopes

    def _schedule_slope(self, effect: Effect, parameter: Parameter) -> Floats:
        """The derivative (T, 1) of the effect's schedule by the parameter. A schedule is linear in its heights."""
        marks = {slot: float(slot in parameter.slots) for slot in range(len(heights(effect.schedule)))}
        return with_heights(effect.schedule, marks).at(self._seconds[:, None])


class StayCounts(NamedTuple):
    """How many people (T, N) stayed in each cell, and how many left it."""

    stayed: Floats
    left: Floats


class Likelihood:
    """The log-likelihood of `trips` (T, E), which must be 0 on edges with no weight, and of any `stays`.

    An attraction has the shape (T, N) by step and cell, (1, N) by cell, or (0, N) if there is none.
    """

    def __init__(self, family: ModelFamily, trips: Floats, stays: StayCounts | None) -> None:
        self.family, self._trips, self._stays = family, trips, stays
        self._origin, self._destination = family.network.origin, family.network.destination
        self._from, self._to = (self._incidence(end) for end in (self._origin, self._destination))
        self._leaving = trips @ self._from

    def value_and_gradients(self, values: Floats, attraction: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, with its derivatives by the values and by the attraction."""
        log_weight, slopes = self.family.log_weights(values)
        share = self._softmax(log_weight, attraction)
        value = float((self._trips * np.log(share + 1e-300)).sum())
        residual = self._trips - self._leaving[:, self._origin] * share
        gradient = np.einsum("pte,te->p", slopes, residual)
        if self._stays:
            stay, stay_slopes = self.family.stays(values)
            stay, (stayed, left) = np.clip(stay, _STAY_MARGIN, 1 - _STAY_MARGIN), self._stays
            value += float((stayed * np.log(stay) + left * np.log1p(-stay)).sum())
            gradient += np.einsum("ptn,tn->p", stay_slopes, stayed / stay - left / (1 - stay))
        return value, gradient, self.at_destinations(residual, len(attraction))

    def information(self, values: Floats, attraction: Floats, ridge: float) -> Floats:
        """The Fisher information (P, P) on the values, with the attraction profiled out under a `ridge` penalty.

        That is a Schur complement, found by conjugate gradients without forming the attraction's own block.
        """
        log_weight, slopes = self.family.log_weights(values)
        share = self._softmax(log_weight, attraction)
        expected, rows = self._leaving[:, self._origin] * share, len(attraction)

        def centered(change: Floats) -> Floats:
            """Values (T, E) less their expectation over each origin's edges."""
            return np.asarray(change - ((share * change) @ self._from)[:, self._origin])

        def curvature(flat: Floats) -> Floats:
            """The attraction's block of the information, times a flattened attraction."""
            change = centered(flat.reshape(attraction.shape)[:, self._destination])
            return self.at_destinations(expected * change, rows).ravel() + (ridge + 1e-9) * flat

        # For each parameter, the change of attraction that best mimics its effect.
        mimics = np.zeros((len(values), attraction.size))
        for slope, mimic in zip(slopes, mimics, strict=True):
            slope[:] = centered(slope)
            if rows:
                target = self.at_destinations(expected * slope, rows).ravel()
                diagonal = self.at_destinations(expected, rows).ravel() + ridge + 1e-9
                system = LinearOperator((attraction.size,) * 2, curvature, dtype=float)
                mimic[:] = cg(system, target, rtol=1e-8, maxiter=2000, M=sparse.diags_array(1 / diagonal))[0]
                slope -= centered(mimic.reshape(attraction.shape)[:, self._destination])
        information = np.einsum("pte,qte,te->pq", slopes, slopes, expected) + ridge * mimics @ mimics.T
        if self._stays:
            stay, slopes = self.family.stays(values)
            stay = np.clip(stay, _STAY_MARGIN, 1 - _STAY_MARGIN)
            precision = (self._stays.stayed + self._stays.left) / (stay * (1 - stay))
            information += np.einsum("ptn,qtn,tn->pq", slopes, slopes, precision)
        return np.asarray(information)

    def at_destinations(self, on_edges: Floats, rows: int) -> Floats:
        """Values (T, E) summed by destination, in the shape of an attraction with this many rows."""
        by_step = np.asarray(on_edges @ self._to)
        return by_step.sum(axis=0, keepdims=True) if rows == 1 else by_step[:rows]

    def arrivals(self, rows: int) -> Floats:
        return self.at_destinations(self._trips, rows)

    def _softmax(self, log_weight: Floats, attraction: Floats) -> Floats:
        """Each edge's probability (T, E) among those that leave its origin."""
        if len(attraction):
            log_weight = log_weight + attraction[:, self._destination]
        _, first, group = np.unique(self._origin, return_index=True, return_inverse=True)
        largest = np.maximum.reduceat(log_weight, first, axis=1)[:, group]
        weight = np.exp(log_weight - np.where(np.isfinite(largest), largest, 0))
        return ratio(weight, (weight @ self._from)[:, self._origin])

    def _incidence(self, cell: Ints) -> sparse.csr_array:
        """The matrix (E, N) with a 1 at each edge's `cell`."""
        shape = (len(cell), len(self.family.network.cells))
        return sparse.csr_array((np.ones(len(cell)), (np.arange(len(cell)), cell)), shape=shape)
