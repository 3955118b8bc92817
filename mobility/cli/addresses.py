"""Passwords are taken out of addresses before Hydra sees them, and put back when a pipeline is built.

Hydra, its launchers and its sweepers copy the config into files, pickles and messages, and none of those can leak
what it never had. Meanwhile the passwords wait in the environment, which the processes of a sweep inherit.
"""

import json
import os
import re

from mobility.passwords import SECRET_NAME, has_password, without_password

VARIABLE = "MOBILITY_ADDRESSES"
# A login may hold any sign. After it, an address ends where a list or a quotation would go on.
_ADDRESS = re.compile(r"\w[\w+]*://(?:(?:(?!://).)*@)?(?:\[[\da-f:]+\])?[^\s,'\"\]})]*")
_LITERAL_PASSWORD = re.compile(
    rf"(://(?:\$\{{[^}}]*\}}|[^/:\s{{])*:|[?&;](?:{SECRET_NAME})=)"
    r"((?<=:)(?:(?!\$\{)\S)+(?=@)|(?<==)(?:(?!\$\{)[^&\s])+)",
    re.IGNORECASE,
)


def hide(address: str) -> str:
    """One address without its password."""
    if "://" in address and "${" in address:
        return _LITERAL_PASSWORD.sub(_by_reference, address)
    if not has_password(address):
        return address
    os.environ[VARIABLE] = json.dumps({**_hidden(), without_password(address): address})
    return without_password(address)


def hide_each(text: str) -> str:
    return hide(text) if "${" in text else _ADDRESS.sub(lambda match: hide(match[0]), text)


def reveal(text: str) -> str:
    if "://" not in text:
        return text
    hidden = _hidden()
    return hidden.get(text) or _ADDRESS.sub(lambda match: hidden.get(match[0], match[0]), text)


def _by_reference(match: re.Match[str]) -> str:
    """An address that Hydra has yet to resolve cannot be looked up later, so Hydra fetches its password too."""
    name = f"{VARIABLE}_{sum(name.startswith(VARIABLE) for name in os.environ)}"
    name = next(
        (key for key, value in os.environ.items() if key.startswith(VARIABLE) and value == match[2]), name
    )
    os.environ[name] = match[2]
    return f"{match[1]}${{oc.env:{name}}}"


def _hidden() -> dict[str, str]:
    return dict(json.loads(os.environ.get(VARIABLE, "{}")))
