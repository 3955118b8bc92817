"""The activities and the modes of travel that the model knows, and the words by which files name them."""

import re
from collections.abc import Mapping

from mobility.config import checks
from mobility.errors import ConfigError
from mobility.files.vocabulary import caseless

# Run folders store these by position, so a new one goes at the end.
ACTIVITIES = ("other", "home", "work", "education", "shopping", "leisure")
OTHER, HOME, WORK, EDUCATION = range(4)
MODES = ("walk", "bike", "transit", "other", "car")
WALK, BIKE, TRANSIT, OTHER_MODE, CAR = range(5)
UNKNOWN = -1

# The first pattern that is found in a label decides: "home-based work" is work, and a school bus is transit.
_PURPOSE_WORDS = {
    "other": r"\b(?:others?|nhb\w*|hbo|non.home\w*|escort\w*|errands?|personal|medical|health|pick|drop|accompa\w*"
    r"|otr[oa]s?|outros?|autres?|altro|sonstige\w*|(?:no )?frecuente|salud|santé|tr[aá]mites?)\b",
    "work": r"\b(?:work\w*|hbw|commut\w*|job|business|employ\w*|trabajo|trabalho|travail"
    r"|lavoro|arbeit\w*|dienstlich)\b",
    "education": r"\b(?:educa\w*|school\w*|stud\w*|college|universi\w*|estudi?os?|[eé]tudes?|[eé]cole"
    r"|schule|ausbildung)\b",
    "shopping": r"\b(?:shop\w*|grocer\w*|compras?|achats?|courses|acquisti|einkauf\w*)\b",
    "leisure": r"\b(?:leisure|recrea\w*|social|visit\w*|sports?|entertain\w*|eat\w*|meals?|ocio"
    r"|lazer|loisirs?|freizeit)\b",
    "home": r"\b(?:home|residence|casa|hogar|domicil\w*|maison|hause|wohnung)\b",
}
_MODE_WORDS = {
    "other": r"\b(?:others?|taxi\w*|cab|moto\w*|moped|scooter|plane|air|otr[oa]s?|outros?|autres?|sonstige\w*)\b",
    "transit": r"\b(?:transit|pt|public\w*|p[uú]blico|bus\w*|coach|\w*rail\w*|train|tren|tram\w*|m[eé]tro|subway"
    r"|underground|tube|ferry|[oô]nibus|autob[uú]s|tc|öv|öpnv|\w*bahn|zug)\b",
    "bike": r"\b(?:e?bik\w*|(?:bi)?cycl\w*|bici\w*|v[eé]lo|(?:fahr)?rad|fiets)\b",
    "walk": r"\b(?:walk\w*|foot|pedestrian|pie|p[eé]|pied|piedi|marche|caminata|fu(?:ß|ss))\b",
    "car": r"\b(?:cars?|driv\w*|passenger|auto\w*|van|suv|sov|hov\w*|coche|carro|voiture|pkw|miv)\b",
}
_WORDS = {"purposes": (ACTIVITIES, _PURPOSE_WORDS), "modes": (MODES, _MODE_WORDS)}


def label_number(kind: str, label: str, own: Mapping[str, str] | None) -> int:
    """The index of a label among the "purposes" or "modes", by the user's `own` words and then ours, or UNKNOWN."""
    (names, patterns), text = _WORDS[kind], caseless(label).strip()
    given = (name for word, name in (own or {}).items() if caseless(word).strip() == text)
    usual = (name for name, pattern in patterns.items() if re.search(pattern, text.replace("_", " ")))
    return next((names.index(name) for found in (given, usual) for name in found), UNKNOWN)


def own_words(kind: str, words: object) -> dict[str, str] | None:
    """Check `data.purposes` or `data.modes`, and return ours for each of the file's words.

    A file's word may stand before ours, or a list of them after ours: {1: work} and {work: [1, 2]} both serve.
    """
    key, names = f"data.{kind}", _WORDS[kind][0]
    if words is None:
        return None
    if not isinstance(words, Mapping):
        raise ConfigError(
            key, words, f"give ours for each of the file's words, as in '{key}={{1:{names[2]}}}'."
        )
    found: dict[str, str] = {}
    for word, value in words.items():
        if str(word) in names and value not in names:
            theirs = [value] if isinstance(value, str | int) else checks.items(key, value, example="[1,2]")
            found |= dict.fromkeys(map(str, theirs), str(word))
        else:
            found[str(word)] = checks.choice(f"{key}.{word}", value, names)
    return found
