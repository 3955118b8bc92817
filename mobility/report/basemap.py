"""The optional street map under the page's cells."""

import re
from dataclasses import dataclass
from urllib.parse import urlsplit

import lazy_loader

from mobility.errors import ConfigError, suggest

_KEY = "report.basemap"
_REMEDY = "Give a provider such as OpenStreetMap.Mapnik, or an address with {z}, {x} and {y}."
_xyzservices = lazy_loader.load("xyzservices")  # It reads a large catalogue.
# A provider's key or token must stay, since the page fetches the tiles with it.
_PASSWORD = re.compile(
    r"(?<=://)[^{}]*:[^{}]*@|(?<=[?&])[\w.-]*(?:password|passwd|pwd|pass|secret)=[^&]*&?", re.IGNORECASE
)


@dataclass(frozen=True)
class Tiles:
    """A tile server's URL template, and the attribution that the page must show."""

    url: str
    credit: str


def find_tiles(basemap: object) -> Tiles | None:
    """The tiles that `basemap` names: an xyzservices provider, or a tile server's address. None means no map."""
    if basemap is None or basemap is False:
        return None
    if not isinstance(basemap, str):
        raise ConfigError(_KEY, basemap, f"this names no tiles. {_REMEDY}")
    if "://" in basemap:
        return _from_address(basemap)
    providers = _xyzservices.providers
    try:
        provider = providers.query_name(basemap)
    except ValueError:
        known = suggest(basemap, providers.flatten(), most=3)
        raise ConfigError(_KEY, basemap, f"no such provider. {known} {_REMEDY}") from None
    if provider.requires_token():
        raise ConfigError(_KEY, basemap, "this provider needs a key. Give its address, with your key in it.")
    return Tiles(provider.build_url(), provider.attribution)


def without_login(address: str) -> str:
    """The address without its user name and password, since every reader of the page can see it."""
    return _PASSWORD.sub("", address).rstrip("?&")


def _from_address(address: str) -> Tiles:
    try:
        parts = urlsplit(address)
    except ValueError as error:
        raise ConfigError(_KEY, address, f"not an address ({error}). {_REMEDY}") from None
    if parts.scheme not in ("http", "https") or not all(f"{{{axis}}}" in address.lower() for axis in "zxy"):
        raise ConfigError(_KEY, address, f"not the address of map tiles. {_REMEDY}")
    return Tiles(address, f"Tiles from {parts.hostname}")
