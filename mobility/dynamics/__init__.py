"""Time, schedules, modules A to G, the daily chain and its periodic fixed point."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
