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
UNKNOWN, BLANK = -1, -2
# Trip-based models have one more purpose, for trips with neither end at home.
PURPOSES, NOT_HOME_BASED = (*ACTIVITIES, "not_home_based"), len(ACTIVITIES)

# The first pattern that is found in a label decides: "home-based work" is work, and a school bus is transit.
_PURPOSE_WORDS = {
    "not_home_based": r"\b(?:nhb\w*|no[nt].?home\w*)\b",
    "other": r"\b(?:others?|hbo|hbnw|escort\w*|errands?|personal|medical|health|pick|drop|accompa\w*"
    r"|otr[oa]s?|outros?|autres?|altro|sonstige\w*|(?:no )?frecuente|salud|santé|tr[aá]mites?)\b",
    "work": r"\b(?:work(?:ing|place)?|hbw|commut\w*|job|business|employ\w*|trabajo|trabalho|travail"
    r"|lavoro|arbeit\w*|dienstlich)\b",
    "education": r"\b(?:educa\w*|school\w*|stud\w*|college|universi\w*|estudi?os?|[eé]tudes?|[eé]cole"
    r"|schule|ausbildung)\b",
    "shopping": r"\b(?:shop\w*|grocer\w*|compras?|achats?|courses|acquisti|einkauf\w*)\b",
    "leisure": r"\b(?:leisure|recrea\w*|social|visit\w*|sports?|workout|entertain\w*|eat\w*|meals?|ocio"
    r"|lazer|loisirs?|freizeit)\b",
    "home": r"\b(?:home|residence|casa|hogar|domicil\w*|maison|hause|wohnung)\b",
}
# Words that only qualify a label, as in "home from work", "car (not shared)" and "drive with others".
_ASIDE = r"(?<=\w)\s*\(.*?\)|(?<=\w) (?:from|with|desde|depuis|von) .*"
_MODE_WORDS = {
    "other": r"\b(?:others?|taxi\w*|cab|motos?|motor(?:cycl|bik|rad)\w*|motocicl\w*|moped|scooter|plane|air"
    r"|otr[oa]s?|outros?|autres?|sonstige\w*)\b",
    "transit": r"\b(?:transit|pt|public\w*|p[uú]blico|bus(?:es)?|coach|(?:light|mono)?rail(?:way|road)?|train|tren"
    r"|tram\w*|m[eé]tro|subway"
    r"|underground|tube|ferry|[oô]nibus|autob[uú]s|tc|öv|öpnv|\w*bahn|zug)\b",
    "bike": r"\b(?:e?bik\w*|(?:bi)?cycl\w*|bici\w*|v[eé]lo|(?:fahr)?rad|fiets)\b",
    "walk": r"\b(?:walk\w*|foot|pedestrian|pie|p[eé]|pied|piedi|marche|caminata|fu(?:ß|ss))\b",
    "car": r"\b(?:cars?|driv\w*|passenger|auto\w*|van|suv|sov|hov\w*|coche|carro|voiture|pkw|miv|vp|conduct(?:eu|o)r"
    r"|motor vehicle)\b",
}
_WORDS = {"purposes": (PURPOSES, _PURPOSE_WORDS), "modes": (MODES, _MODE_WORDS)}


def label_number(kind: str, label: str, own: Mapping[str, str] | None) -> int:
    """The index of a label among the "purposes" or "modes", by the user's `own` words and then ours, or UNKNOWN."""
    (names, patterns), text = _WORDS[kind], _plain(label)
    given = (name for word, name in (own or {}).items() if _plain(word) == text)
    # Whatever is "not work" is some other purpose.
    spaced = re.sub(r"\bno[nt].?work\w*", "other", text.replace("_", " "))
    usual = (
        name
        for words in (re.sub(_ASIDE, "", spaced), spaced)
        for name, pattern in patterns.items()
        if re.search(pattern, words)
    )
    return next((names.index(name) for found in (given, usual) for name in found), UNKNOWN if text else BLANK)


def _plain(label: str) -> str:
    """A label without its case, and a code without the .0 that it gains in a column with blanks."""
    return re.sub(r"^0*(\d+)(?:\.0+)?$", r"\1", caseless(label).strip())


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
