"""Traffic systems as block diagrams in min-plus algebra, compiled with JAX.

The names in `__init__.pyi` load on first use, so that importing is quick and changes nothing.
"""

import lazy_loader

from tropolis.version import VERSION

__version__ = VERSION
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
