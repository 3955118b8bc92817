"""Removing passwords from URLs before they are saved or shown."""

import re

# A user name may be empty or hold an @, and a password may hold @, : or /. A host, port and path
# can look the same, and are told apart by a dot in the host.
_LOGIN = r"(://(?!(?:[\w-]+\.[\w.-]+|localhost):\d+/)[^/:\s]*):[^{}]*@"
SECRET_NAME = r"[\w.-]*(?:password|passwd|pwd|secret|token|signature|credential)[\w.-]*|pass|sig|odbc_connect"
_SECRET_OPTION = re.compile(rf"(?<=[?&;])(?:{SECRET_NAME})=(?:[^&\s]*&|[^&\s]*[^&\s'\")\]])?", re.IGNORECASE)


def without_password(text: str) -> str:
    """The text with the password removed from each URL in it, whether before the @ or in a query parameter."""
    if "://" not in text:
        return text
    is_one_address = re.match(r"[\w+:]+://", text) and text.count("://") == 1
    text = re.sub(_LOGIN.format(r"\n" if is_one_address else r"\s"), r"\1@", text).replace("://@", "://")
    text, removed = _SECRET_OPTION.subn("", text)
    return re.sub(r"[?&;](?=$|[\s'\")\]])", "", text) if removed else text
