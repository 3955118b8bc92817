"""What the formats of traffic simulators share."""

from xml.sax.saxutils import quoteattr

from mobility.errors import ConfigError
from mobility.export.spec import Option
from mobility.runs.run import Run

MODE = Option("mode", "the mode of every trip, in the simulator's own words; by default car")
XML_DECLARATION = '<?xml version="1.0" encoding="utf-8"?>\n'


def start_second(run: Run) -> int:
    """Simulators count seconds from the first midnight, and go on past 24 hours."""
    first = run.time.first
    return first.hour * 3600 + first.minute * 60 + first.second


def mode_attribute(mode: str) -> str:
    if not isinstance(mode, str) or not mode.strip() or not mode.isprintable():
        raise ConfigError("mode", mode, "give a word such as car.")
    return quoteattr(mode.strip())
