"""Tab completion is Hydra's, which knows neither our commands nor the text that we accept beyond its grammar."""

import os

from mobility.cli.hydra.overrides import parse
from mobility.cli.usage import COMMANDS


def prepare_completion() -> bool:
    """Offer the commands that fit, and leave Hydra the words that it can read. Says whether Hydra has more to add."""
    *earlier, last = os.environ.get("COMP_LINE", "").split(" ")
    program = earlier[: 2 if earlier[1:] and earlier[1].endswith(".py") else 1]
    words = [word for word in earlier[len(program) :] if word]
    if last.startswith("-") or (words and words[0] in COMMANDS):
        return False  # The shell then completes file names.
    if not words:
        print(*(name for name in COMMANDS if name.startswith(last)), end=" ")
    choices = [word for word in words if (override := parse(word)) and not override.is_sweep_override()]
    os.environ["COMP_LINE"] = " ".join([*program, *choices, last])
    return True
