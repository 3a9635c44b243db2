"""Pictures. Each takes an optional `ax` and returns it, and none writes a file."""

import lazy_loader

# Showing a block in a notebook should not wait for Matplotlib.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
