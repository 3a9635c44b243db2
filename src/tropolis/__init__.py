"""Traffic systems as block diagrams in min-plus algebra, compiled with JAX.

The names in `__init__.pyi` load on first use, so that importing is quick and changes nothing.
"""

import lazy_loader

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
