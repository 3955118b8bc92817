"""From hops to trips: their ends, modes, lengths and times, and the scores of the days that they make."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
