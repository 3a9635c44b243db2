"""JAX, imported only once it is used. That takes a second, which a native run can do without."""

import importlib
from typing import TYPE_CHECKING, Any

__all__ = ["jax", "jnp"]


class _Module:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_") and attribute != "__version__":  # as pickle and doctest ask
            raise AttributeError(attribute)
        return getattr(importlib.import_module(self._name), attribute)


if TYPE_CHECKING:
    import jax
    import jax.numpy as jnp
else:
    jax = _Module("jax")
    jnp = _Module("jax.numpy")
