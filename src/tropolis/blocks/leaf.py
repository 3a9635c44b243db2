"""A block that holds equations, and what it declares about them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

from tropolis.blocks.block import Block
from tropolis.blocks.definition import Definition
from tropolis.blocks.interface import Interface
from tropolis.blocks.setting import Setting
from tropolis.errors import TropolisError, listing


class Leaf(Block):
    """A block defined by its own rows. Every block of the library is a subclass.

    A subclass has pydantic fields, and gives its `definition` and its `given_values`. For any
    number that a sweep may vary, it also gives `declared_settings`, and overrides `varied` unless
    the setting has the name of a field.
    """

    _cure_for_loop: ClassVar[str] = ""
    """What follows its name if it lies on a cycle of lag 0, where a longer lag is no cure."""

    @property
    @abstractmethod
    def definition(self) -> Definition:
        """The block's rows and ports, apart from the values of its parameters."""

    @property
    def given_values(self) -> Mapping[str, float]:
        """The value of each of the definition's parameters by its name, but for derived ones."""
        return {}

    def derived_values(self, given: Mapping[str, Any]) -> Mapping[str, Any]:
        """Work out the parameters that follow from the others, such as a product of two.

        Args:
            given: The others by name. They may be JAX's, so use plain arithmetic and no `if`.

        Returns:
            The derived values by name.
        """
        return {}

    @property
    def values(self) -> Sequence[float]:
        """The value of each of the definition's parameters, in their order."""
        return self._listed(self.given_values)

    def completed(self, values: Sequence[Any]) -> Sequence[Any]:
        """Bring the derived ones among some other `values` up to date.

        Args:
            values: A value for each parameter, in their order. They may be JAX's.
        """
        others = dict(zip(self.definition.parameters, values, strict=False))
        return self._listed({**self.given_values, **others})

    def _listed(self, given: Mapping[str, Any]) -> list[Any]:
        values = {**given, **self.derived_values(given)}
        names = self.definition.parameters
        if values.keys() != set(names):
            strays = listing(sorted(map(repr, values.keys() ^ set(names))))
            raise TropolisError(f"{self.label!r} needs both a parameter and a value for: {strays}.")
        return [values[name] for name in names]

    @property
    def interface(self) -> Interface:
        return self.definition.interface

    @property
    def _outline(self) -> str:
        return self.definition.outline

    @property
    def horizon(self) -> int:
        """The ticks that the block's own schedule takes to show all that it does."""
        return 0

    @property
    def demand_ends(self) -> bool:
        """For a source, whether it sends no vehicle after its `horizon`."""
        return False

    @property
    def declared_settings(self) -> Mapping[str, Setting]:
        """The numbers that a sweep may vary, by name, each with its unit and its effect."""
        return {}

    def signal_program(self, tick: float) -> Any:
        """Declare the fixed times of a traffic light, so that `retime` can change them.

        It does so through the settings `offset`, and `green0`, `green1`, … for each green phase.

        Args:
            tick: The seconds that a tick lasts, or 1 if the composition does not say.

        Returns:
            A `SignalProgram` in seconds, or None if the block is no such light.
        """
        return None

    def _with_leaves(self, leaves: Mapping[int, Leaf]) -> Block:
        return leaves[0]

    def settings(self) -> Sequence[str]:
        """The names of the numbers that a sweep may vary."""
        return list(self.declared_settings)

    def varied(self, setting: str, value: float) -> Self:
        """Change one number, and keep the rows.

        Args:
            setting: One of the names in `settings()`.
            value: Its new value.

        Returns:
            The changed copy.
        """
        return self.model_copy(update={setting: value})

    def _varied_together(self, settings: Sequence[tuple[str, float]]) -> Self:
        leaf = self
        for setting, value in settings:
            leaf = leaf.varied(setting, value)
        return leaf

    def effect(self, setting: str) -> Setting:
        """Say what `varied` does to `values`, before they are `completed`.

        Args:
            setting: One of the names in `settings()`.

        Returns:
            Its unit, the parameters that take its value, and any shares that make way for it.
        """
        return self.declared_settings.get(setting) or Setting((setting,))
