"""A law as plain arrays, which a run's folder keeps so that large tables can be worked out when they are asked for."""

from collections.abc import Mapping
from dataclasses import fields
from typing import TypeVar

import numpy as np

from mobility.dynamics.chain import DailyChain
from mobility.movers.residents.laws.commuting import CommuterLaw
from mobility.movers.residents.laws.fitted import FittedLaw
from mobility.movers.residents.laws.home import HomeLaw
from mobility.movers.residents.laws.kinds import NightShifts, StayKinds
from mobility.movers.residents.laws.weights import DayWeights, StepWeights

# Trips' weights, from 1e-15 to 1e9, are kept as logarithms in 16 bits, which is to within 0.05%. 0 stands for no trip.
_LEAST_LOG, _CODES_PER_LOG = -35, 1150
_Part = TypeVar("_Part", CommuterLaw, FittedLaw, DayWeights, StayKinds, NightShifts)


def law_arrays(law: HomeLaw) -> dict[str, np.ndarray]:
    arrays = _arrays("law", law)
    if isinstance(law, FittedLaw):
        weights, trips = law.weights, np.zeros(law.chain.probability.shape, np.uint16)
        for row, step in zip(trips, weights.steps, strict=True):
            row[step.edge] = np.rint((np.log(step.weight) - _LEAST_LOG) * _CODES_PER_LOG).clip(1)
        arrays |= (
            _arrays("weights", weights) | _arrays("kinds", weights.kinds) | _arrays("nights", weights.nights)
        )
        arrays |= {
            name: np.array([getattr(step, name) for step in weights.steps]) for name in ("stay", "turn")
        }
        arrays["weight"] = trips
    return arrays


def stored_law(chain: DailyChain, arrays: Mapping[str, np.ndarray]) -> HomeLaw:
    """The law whose `law_arrays` these are."""
    if "weight" not in arrays:
        return _made(CommuterLaw, "law", arrays, chain=chain)
    kinds = _made(StayKinds, "kinds", arrays)
    trips = (np.exp(codes / _CODES_PER_LOG + _LEAST_LOG) * (codes > 0) for codes in arrays["weight"])
    by_step = zip(trips, arrays["stay"], arrays["turn"], strict=True)
    steps = [StepWeights.of(chain, *step, kinds) for step in by_step]
    weights = _made(
        DayWeights, "weights", arrays, kinds=kinds, steps=steps, nights=_made(NightShifts, "nights", arrays)
    )
    for step in steps:
        weights.apply_pull(step)
    return _made(FittedLaw, "law", arrays, chain=chain, weights=weights)


def _arrays(name: str, part: HomeLaw | DayWeights | StayKinds | NightShifts) -> dict[str, np.ndarray]:
    """The fields that are numbers or arrays."""
    values = {field.name: getattr(part, field.name) for field in fields(part) if field.name != "threads"}
    plain = np.ndarray | np.generic | int | float
    return {f"{name}.{key}": np.asarray(value) for key, value in values.items() if isinstance(value, plain)}


def _made(kind: type[_Part], name: str, arrays: Mapping[str, np.ndarray], **others: object) -> _Part:
    own = {key.partition(".")[2]: arrays[key] for key in arrays if key.startswith(f"{name}.")}
    return kind(**{key: value if value.ndim else value.item() for key, value in own.items()}, **others)  # type: ignore[arg-type]
