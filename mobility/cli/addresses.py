"""Passwords are taken out of addresses before Hydra sees them, and put back when a pipeline is built.

Hydra, its launchers and its sweepers copy the config into files, pickles and messages, and none of those can leak
what it never had. Meanwhile the passwords wait in the environment, which the processes of a sweep inherit.
"""

import json
import os
import re

from mobility.passwords import has_password, without_password

VARIABLE = "MOBILITY_ADDRESSES"
# A login may hold any sign. After it, an address ends where a list or a quotation would go on.
_ADDRESS = re.compile(r"\w[\w+]*://(?:(?:(?!://).)*@)?(?:\[[\da-f:]+\])?[^\s,'\"\]})]*")


def hide(address: str) -> str:
    """One address without its password. An interpolation is no password, and is left for Hydra to resolve."""
    if not has_password(address) or "${" in address:
        return address
    os.environ[VARIABLE] = json.dumps({**_hidden(), without_password(address): address})
    return without_password(address)


def hide_each(text: str) -> str:
    return _ADDRESS.sub(lambda match: hide(match[0]), text)


def reveal(text: str) -> str:
    if "://" not in text:
        return text
    hidden = _hidden()
    return hidden.get(text) or _ADDRESS.sub(lambda match: hidden.get(match[0], match[0]), text)


def _hidden() -> dict[str, str]:
    return dict(json.loads(os.environ.get(VARIABLE, "{}")))
