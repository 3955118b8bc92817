"""One file a format. Each has a `FORMATS` of its own, which is found here."""

import importlib
import pkgutil

from mobility.export.spec import Format

FORMATS: dict[str, Format] = {}
for _module in pkgutil.iter_modules(__path__):
    FORMATS |= importlib.import_module(f"{__name__}.{_module.name}").FORMATS
