"""Synthetic mobility trajectories from network-driven Markov dynamics.

The names here are the public interface. Everything else in the package may change.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
