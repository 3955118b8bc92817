"""Tables, text and Parquet, however they were saved, and the files that we write."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
