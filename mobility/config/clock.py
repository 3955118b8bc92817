"""Times of day, held as seconds since midnight."""

import datetime
import re
import zoneinfo

from mobility.errors import ConfigError, suggest

DAY = 86_400
_TIME = re.compile(r"(\d{1,2})(?:[:h]([0-5]\d)(?::([0-5]\d))?)?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)


def parse_time(key: str, value: object) -> int:
    """Seconds since midnight for `6`, `6:00`, `06:00`, `15:00:00` or `3:00 pm`. `24:00` is the day's end."""
    text = value.isoformat() if isinstance(value, datetime.time) else str(value).strip()
    if match := _TIME.fullmatch(text):
        hour, minute, second = (int(part or 0) for part in match.groups()[:3])
        if match[4] and 1 <= hour <= 12:
            hour = hour % 12 + (12 if match[4].lower() == "p" else 0)
        if (seconds := hour * 3600 + minute * 60 + second) <= DAY:
            return seconds
    raise ConfigError(key, value, 'give a time of day from 00:00 to 24:00, such as "06:30".')


def format_time(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}" + (f":{second:02d}" if second else "")


def time_zone(key: str, value: object) -> zoneinfo.ZoneInfo:
    try:
        return zoneinfo.ZoneInfo(str(value))
    except (KeyError, ValueError, OSError):
        zones, city = zoneinfo.available_timezones(), "/" + str(value).casefold().replace(" ", "_")
        known = suggest(value, [zone for zone in zones if zone.casefold().endswith(city)] or zones, most=3)
        raise ConfigError(key, value, f"no such time zone. {known}") from None
