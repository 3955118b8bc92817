"""The `mobility` command. What loads the numeric libraries is exported lazily, so that refusals come at once."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
