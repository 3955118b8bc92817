"""Preparing a stored config to run again. It may be a stranger's, so it is trusted less than a typed one."""

import dataclasses
import logging
import re
from collections.abc import Iterator, Mapping

import mobility
from mobility.config.defaults import defaults
from mobility.config.recording import Config
from mobility.errors import InputError, listing

log = logging.getLogger(__name__)
# The settings that name a machine to contact or a place to write, besides `tracking.uri`.
_SERVERS_AND_FOLDERS = {
    ("sampler", "scheduler"): "sampler/dask",
    ("region", "server"): "region/place",
    ("region", "cache"): "region/place",
}


def foreign_nodes(node: object, key: str = "") -> Iterator[tuple[str, Mapping[str, object]]]:
    """The key and content of each outermost node whose `_target_` is not one of our settings classes."""
    if isinstance(node, Mapping) and "_target_" in node and not _is_ours(node):
        yield key, node
    elif isinstance(node, Mapping | list):
        for name, item in node.items() if isinstance(node, Mapping) else enumerate(node):
            yield from foreign_nodes(item, f"{key}.{name}".lstrip("."))


def _is_ours(node: Mapping[str, object]) -> bool:
    """Whether the node only makes one of our public settings classes, from keyword arguments."""
    package, _, name = str(node["_target_"]).partition(".")
    is_public = package == "mobility" and name in dir(mobility)
    return is_public and dataclasses.is_dataclass(getattr(mobility, name)) and "_args_" not in node


def require_our_classes(config: Config) -> None:
    """Refuse a config that would call any code but our public settings classes."""
    if found := [f"{node['_target_']} (at {key or 'the top'})" for key, node in foreign_nodes(config)]:
        raise InputError(
            f"That run names code that is not part of this program: {listing(found)}. Running it again would "
            "call that code. If you trust whoever made the run, add --trust."
        )


def reset_servers_and_folders(node: object) -> None:
    """Reset, in place and at any depth, the settings that name a server or a folder to their defaults."""
    if isinstance(node, dict):
        for (group, key), option in _SERVERS_AND_FOLDERS.items():
            usual = defaults(option)
            if node.get("_target_") == usual["_target_"] and node.get(key, usual[key]) != usual[key]:
                log.warning("%s.%s=%s is left out. Add --trust to use it.", group, key, node[key])
                node[key] = usual[key]
    for item in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        reset_servers_and_folders(item)


def with_former_defaults(config: Config) -> Config:
    """A copy of a stored config, with the values that it ran with for keys that were added later.

    Only `spread` needs this: release 0.1.0 put the trips of a zone polygon at one point, which is not today's default.
    """
    copy = {
        key: with_former_defaults(value) if isinstance(value, dict) else value
        for key, value in config.items()
    }
    places = copy.get("places") if copy.get("_target_") == "mobility.TripData" else None
    if isinstance(places, str) and not re.search(r"\.(csv|tsv|txt|xlsx)\b", places.lower()):
        copy.setdefault("spread", "point")
    return copy
