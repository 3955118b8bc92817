"""Flows, time-elapsed measures and trajectory statistics. The functions compute afresh, and write nothing."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
