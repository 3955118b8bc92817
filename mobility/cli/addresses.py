"""Taking passwords out of addresses before Hydra sees them, and putting them back when a pipeline is built.

Hydra, its launchers and its sweepers copy the config into files, pickles and messages, which must hold no password.
Meanwhile the passwords are kept in environment variables, which the processes of a sweep inherit.
"""

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

from mobility.passwords import SECRET_NAME, without_password

VARIABLE = "MOBILITY_ADDRESSES"
# A login may hold any character. After it, an address ends where a list or a quotation would go on.
_ADDRESS = re.compile(r"\w[\w+]*://(?:(?:(?!://).)*@)?(?:\[[\da-f:]+\])?[^\s,'\"\]})]*")
_LITERAL_PASSWORD = re.compile(
    rf"(://(?:\$\{{[^}}]*\}}|[^/:\s{{])*:|[?&;](?:{SECRET_NAME})=)"
    r"((?<=:)(?:(?!\$\{)\S)+(?=@)|(?<==)(?:(?!\$\{)[^&\s])+)",
    re.IGNORECASE,
)


@contextmanager
def hidden_passwords() -> Iterator[None]:
    """Remove from the environment, at the end of the block, the passwords that `hide` put there within it."""
    before = password_variables()
    try:
        yield
    finally:
        for name in password_variables().keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


def password_variables() -> dict[str, str]:
    """The environment variables that hold the passwords hidden so far."""
    return {name: value for name, value in os.environ.items() if name.startswith(VARIABLE)}


def hide(address: str) -> str:
    """The address without its password, which is kept in the environment for `reveal`."""
    if "://" in address and "${" in address:
        return _LITERAL_PASSWORD.sub(_by_reference, address)
    shown = without_password(address)
    if shown != address:
        os.environ[VARIABLE] = json.dumps({**_hidden(), shown: address})
    return shown


def hide_each(text: str) -> str:
    """The text with `hide` applied to each address in it."""
    return hide(text) if "${" in text else _ADDRESS.sub(lambda match: hide(match[0]), text)


def reveal(text: str) -> str:
    """The text with the password put back into each address that `hide` took it from."""
    if "://" not in text:
        return text
    hidden = _hidden()
    return hidden.get(text) or _ADDRESS.sub(lambda match: hidden.get(match[0], match[0]), text)


def _by_reference(match: re.Match[str]) -> str:
    """Replace a password with `${oc.env:…}`, for an address that has `${…}` and so cannot be looked up later."""
    known = password_variables()
    name = next((key for key, value in known.items() if value == match[2]), f"{VARIABLE}_{len(known)}")
    os.environ[name] = match[2]
    return f"{match[1]}${{oc.env:{name}}}"


def _hidden() -> dict[str, str]:
    """Each hidden address in full, by its form without the password."""
    return dict(json.loads(os.environ.get(VARIABLE, "{}")))
