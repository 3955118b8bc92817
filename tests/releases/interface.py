"""What a user can name in whichever `mobility` is importable, found through its public interface alone."""

import dataclasses
import importlib
import inspect
import io
import re
import sys
from contextlib import redirect_stdout
from unittest.mock import patch

import yaml

from mobility.cli import main

PACKAGES = ("mobility", "mobility.measures", "mobility.export")


def command(*arguments):
    """Runs `mobility` in this process, and returns what it printed."""
    printed = io.StringIO()
    with (
        patch.object(sys, "argv", ["mobility", *map(str, arguments)]),
        patch.object(sys, "path", sys.path.copy()),
        patch.object(sys, "excepthook", sys.excepthook),
        redirect_stdout(printed),
    ):
        try:
            main()
        except SystemExit as stop:
            assert not stop.code, f"{stop.code}\n{printed.getvalue()}"
    return printed.getvalue()


def attributes(thing):
    fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    return sorted(name for name in {*dir(thing), *fields} if not name.startswith("_"))


def arguments(function):
    """Each argument's name, kind and default, in order."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # Not callable, or built in.
        return []
    return [
        [each.name, each.kind.name, "required" if each.default is each.empty else _plain(each.default)]
        for each in parameters
    ]


def _plain(default):
    """Settings objects and factories go unnamed, since they may gain fields."""
    return repr(default) if isinstance(default, str | int | float | tuple | None) else "optional"


def signatures():
    """The arguments of every public name, and of the members of every public class."""
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            thing = getattr(package, name)
            found[f"{package.__name__}.{name}"] = arguments(thing)
            if inspect.isclass(thing) and not issubclass(thing, Exception):
                for member in attributes(thing):
                    method = getattr(thing, member, None)
                    found[f"{package.__name__}.{name}.{member}"] = (
                        arguments(method) if inspect.isroutine(method) else []
                    )
    return found


def flags(name):
    return sorted(set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", command(name, "--help"))))


def listed(heading, text):
    """The first word of each line in one section of a help text."""
    section = text.partition(f"{heading}:\n")[2].partition("\n\n")[0]
    return re.findall(r"(?m)^  (\S+)", section)


def flatten(node, prefix=""):
    if isinstance(node, dict) and node:
        for key, value in node.items():
            yield from flatten(value, f"{prefix}{key}.")
    else:
        yield prefix.rstrip("."), node


def config(overrides):
    """Every key and value that these options give."""
    return dict(flatten(yaml.safe_load(command(*overrides.split(), "--cfg", "job"))))
