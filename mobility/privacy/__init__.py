"""Releases with differential privacy. Only `confidential/` sees private rows; all else here is public."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
