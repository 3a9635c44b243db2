"""Pictures. None writes a file: each returns axes, a figure or something else to show or save."""

import lazy_loader

# Showing a block in a notebook should not wait for Matplotlib.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
