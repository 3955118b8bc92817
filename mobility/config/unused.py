"""Settings that a user changed in vain: finding what was changed, and the one sentence that says so."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import MISSING, fields, is_dataclass

from mobility.config.recording import describe
from mobility.errors import listing
from mobility.notes import Notes

# A sweep finds its jobs' notes of this kind by these words.
NO_EFFECT = "no effect on this run"


def changed_fields(settings: object, among: Collection[str] | None = None) -> Iterator[str]:
    """The names of a dataclass's arguments that are not at their defaults."""
    for field in fields(settings) if is_dataclass(settings) else ():
        default = field.default if field.default_factory is MISSING else field.default_factory()
        if (
            field.init
            and (among is None or field.name in among)
            and not is_same(getattr(settings, field.name), default)
        ):
            yield field.name


def is_same(value: object, other: object) -> bool:
    """Whether two settings would be recorded alike, as a list and a tuple are. Either may be a table in memory."""
    if value is None or other is None or other is MISSING:
        return value is other
    return value is other or describe({"": value}) == describe({"": other})


def warn_unused(keys: Iterable[str], reason: str, notes: Notes) -> None:
    """Warn that these keys, if there are any, have no effect."""
    if keys := list(dict.fromkeys(keys)):
        notes.warn(f"{listing(keys, most=12)} {'has' if len(keys) == 1 else 'have'} {NO_EFFECT}: {reason}.")


def warn_if_changed(group: str, settings: object, names: Collection[str], reason: str, notes: Notes) -> None:
    """Warn of those among a stage's unused arguments, `names`, that are not at their defaults."""
    warn_unused((f"{group}.{name}" for name in changed_fields(settings, names)), reason, notes)
