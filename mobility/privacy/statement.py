"""The guarantee of a release, in plain words."""

import math
from collections.abc import Sequence

from mobility.privacy.release import Measurements
from mobility.privacy.settings import Privacy

_PROTECTED = {
    "person": "one person, with all of their trips on all days and their home. A person is all the rows with one id",
    "commuter": "one commuter, with their home and workplace",
    "trip": "one trip, and not a person. Someone with 40 trips is protected as if ε were 40 times as large or more",
}


def statement(privacy: Privacy, measured: Measurements, public: Sequence[str], kind: str) -> str:
    unit = "commuter" if kind == "commuting" else privacy.unit
    epsilon = math.ceil(measured.epsilon * 1e4) / 1e4
    paragraphs = [
        f"This release has differential privacy with ε = {epsilon:g} and δ = {privacy.delta:g}, as OpenDP computes "
        "them.",
        f"What is protected is {_PROTECTED[unit]}. Whatever anybody concludes from the release, they would "
        f"have concluded about as readily had that {unit} not been in the data: the chance of any outcome "
        f"changes by a factor of at most {math.exp(epsilon):.3g}, plus δ. Facts about groups, such as busy routes, "
        "are not hidden.",
        f"These were taken as public, and are not protected: {'; '.join(public)}.",
        "All else comes from sums with noise. Any number of runs, sweeps and exports can be made from the release at "
        "no further cost. They have the same guarantee, which does not cover other files that they are given.",
        "Each further release from the same people adds to ε and to δ, even one with the same settings. The software "
        "has had no outside audit.",
    ]
    return "\n\n".join(paragraphs)
