"""The likelihood of counts under the prescribed model, with its exact derivatives.

Those who leave cell j at step t choose an edge with chance ∝ exp(w), where w is the logarithm of the model's
weight plus an optional free `attraction` of the destination. Whether they leave is a separate binomial.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from mobility.compute.arrays import Floats, Ints, ratio
from mobility.dynamics.effects import Effect
from mobility.dynamics.model import Scenario
from mobility.dynamics.prescribed_chain import log_factors
from mobility.fitting.calibrated.parameters import ALPHA, BETA, Parameter, apply, heights, with_heights
from mobility.network.network import Network

_SURE = 1e-12


class Weights:
    """The prescribed model's weights and stays as functions of the parameters' values."""

    def __init__(self, scenario: Scenario, network: Network, parameters: Sequence[Parameter]) -> None:
        self.network, self.parameters, self._scenario = network, parameters, scenario
        self._seconds = scenario.time.slot_seconds
        # Modules may read files, so each is asked once, and its effects are traced back to their schedules.
        self._effects: list[tuple[Effect, tuple[str, str] | None]] = []
        for name, module in scenario.modules.items():
            own = {key: replace(schedule) for key, schedule in scenario.schedules[name].items()}
            for effect in (module.effects if module.enabled else module.effects_when_off)(network, own):
                source = next(((name, key) for key in own if own[key] is effect.schedule), None)
                self._effects.append((effect, source))

    def exponent(self, name: str, values: Floats) -> float:
        fitted = {p.name: float(value) for p, value in zip(self.parameters, values, strict=True)}
        return fitted.get(name, float(getattr(self._scenario.gravity, name.partition(".")[2])))

    def effects(self, values: Floats) -> list[Effect]:
        schedules = apply(self.parameters, values.tolist(), self._scenario.schedules)
        return [
            replace(effect, schedule=schedules[source[0]][source[1]]) if source else effect
            for effect, source in self._effects
        ]

    def log_mass(self, values: Floats) -> Floats:
        return log_factors(self.effects(values), "mass", self._seconds, len(self.network.cells))

    def moves(self, values: Floats) -> tuple[Floats, Floats]:
        """The logarithm (T, E) of each edge's weight, and its derivatives (P, T, E)."""
        network, effects, alpha = self.network, self.effects(values), self.exponent(ALPHA, values)
        log_mass, log_km = self.log_mass(values)[:, network.destination], np.log(network.distance_km)
        log_weight = log_factors(effects, "edge", self._seconds, len(log_km))
        log_weight += (alpha * log_mass if alpha else 0) - self.exponent(BETA, values) * log_km
        slopes = np.zeros((len(values), *log_weight.shape))
        for slope, parameter in zip(slopes, self.parameters, strict=True):
            if parameter.name in (ALPHA, BETA):
                slope += np.where(np.isfinite(log_mass), log_mass, 0) if parameter.name == ALPHA else -log_km
            for effect, (_, source) in zip(effects, self._effects, strict=True):
                if source in parameter.schedules and effect.quantity in ("edge", "mass"):
                    relative = ratio(
                        self._basis(effect, parameter), effect.schedule.at(self._seconds[:, None])
                    )
                    on_edge = effect.quantity == "edge"
                    slope += relative * (
                        effect.where if on_edge else alpha * effect.where[network.destination]
                    )
        return log_weight, slopes

    def stays(self, values: Floats) -> tuple[Floats, Floats]:
        """The stay probabilities (T, N) and their derivatives (P, T, N), effect by effect."""
        seconds = self._seconds[:, None]
        stay = np.zeros((len(seconds), len(self.network.cells)))
        slopes = np.zeros((len(values), *stay.shape))
        for effect, (_, source) in zip(self.effects(values), self._effects, strict=True):
            if effect.quantity not in ("stay", "stay_factor"):
                continue
            where, schedule = effect.where, effect.schedule
            weights = 1.0 if effect.weights is None else effect.weights[..., where]
            # Either kind of effect is own + kept * (the stay so far).
            own = schedule.at(seconds, 0.0) * (effect.quantity == "stay")
            kept = schedule.at(seconds, 1.0) - own
            slopes[:, :, where] *= kept * weights
            for slope, parameter in zip(slopes, self.parameters, strict=True):
                if source in parameter.schedules:
                    on = 1.0 if effect.quantity == "stay" else stay[:, where]
                    slope[:, where] += self._basis(effect, parameter) * on * weights
            stay[:, where] = (own + kept * stay[:, where]) * weights
        return stay, slopes

    def _basis(self, effect: Effect, parameter: Parameter) -> Floats:
        """A schedule is linear in its heights, so its derivative (T, 1) is a schedule of ones and zeros."""
        marks = {slot: float(slot in parameter.slots) for slot in range(len(heights(effect.schedule)))}
        return with_heights(effect.schedule, marks).at(self._seconds[:, None])


@dataclass(frozen=True, eq=False)
class StayCounts:
    """How many (T, N) stayed, and how many left."""

    stayed: Floats
    left: Floats


class Likelihood:
    """`trips` (T, E) must be 0 on edges with no weight. An attraction has shape (T, N), (1, N) or (0, N)."""

    def __init__(self, weights: Weights, trips: Floats, stays: StayCounts | None) -> None:
        self.weights, self._trips, self._stays = weights, trips, stays
        self._origin, self._destination = weights.network.origin, weights.network.destination
        self._from, self._to = (self._incidence(end) for end in (self._origin, self._destination))
        self._leaving = trips @ self._from

    def value_and_gradients(self, values: Floats, attraction: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, with its derivatives by the values and by the attraction."""
        log_weight, slopes = self.weights.moves(values)
        share = self._shares(log_weight, attraction)
        value = float((self._trips * np.log(share + 1e-300)).sum())
        residual = self._trips - self._leaving[:, self._origin] * share
        gradient = np.einsum("pte,te->p", slopes, residual)
        if self._stays:
            stay, stay_slopes = self.weights.stays(values)
            stay, stayed, left = np.clip(stay, _SURE, 1 - _SURE), self._stays.stayed, self._stays.left
            value += float((stayed * np.log(stay) + left * np.log1p(-stay)).sum())
            gradient += np.einsum("ptn,tn->p", stay_slopes, stayed / stay - left / (1 - stay))
        return value, gradient, self.at_destinations(residual, len(attraction))

    def information(self, values: Floats, attraction: Floats, ridge: float) -> Floats:
        """Fisher information (P, P) on the values, less what an attraction with this penalty could mimic."""
        log_weight, slopes = self.weights.moves(values)
        share = self._shares(log_weight, attraction)
        expected, rows = self._leaving[:, self._origin] * share, len(attraction)

        def centered(change: Floats) -> Floats:
            return np.asarray(change - ((share * change) @ self._from)[:, self._origin])

        def curvature(flat: Floats) -> Floats:
            change = centered(flat.reshape(attraction.shape)[:, self._destination])
            return self.at_destinations(expected * change, rows).ravel() + (ridge + 1e-9) * flat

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
            stay, slopes = self.weights.stays(values)
            stay = np.clip(stay, _SURE, 1 - _SURE)
            precision = (self._stays.stayed + self._stays.left) / (stay * (1 - stay))
            information += np.einsum("ptn,qtn,tn->pq", slopes, slopes, precision)
        return np.asarray(information)

    def at_destinations(self, on_edges: Floats, rows: int) -> Floats:
        """Values (T, E) added up to the shape of an attraction with this many rows."""
        by_step = np.asarray(on_edges @ self._to)
        return by_step.sum(axis=0, keepdims=True) if rows == 1 else by_step[:rows]

    def arrivals(self, rows: int) -> Floats:
        return self.at_destinations(self._trips, rows)

    def _shares(self, log_weight: Floats, attraction: Floats) -> Floats:
        if len(attraction):
            log_weight = log_weight + attraction[:, self._destination]
        _, first, group = np.unique(self._origin, return_index=True, return_inverse=True)
        largest = np.maximum.reduceat(log_weight, first, axis=1)[:, group]
        weight = np.exp(log_weight - np.where(np.isfinite(largest), largest, 0))
        return ratio(weight, (weight @ self._from)[:, self._origin])

    def _incidence(self, cell: Ints) -> sparse.csr_array:
        shape = (len(cell), len(self.weights.network.cells))
        return sparse.csr_array((np.ones(len(cell)), (np.arange(len(cell)), cell)), shape=shape)
