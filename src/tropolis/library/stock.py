"""Let any leaf show the vehicles that it has, other than those which came by its ways.

A marking is a parameter of its own leaf, so no block beside that leaf could read it.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, Self, final

from tropolis.blocks.composite import Parts
from tropolis.blocks.definition import Definition
from tropolis.blocks.facts import Context
from tropolis.blocks.frozen import Name
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.setting import Setting
from tropolis.blocks.symbols import Parameter, Symbol, k, port
from tropolis.errors import TropolisError


@final
class Stocked(Leaf):
    """Its one part, with a further `output`: markings, plus sources, less sinks."""

    parts: Parts
    output: Name

    def _check(self) -> None:
        if len(self.parts) != 1 or not isinstance(self.parts[0], Leaf):
            raise TropolisError("Stocked wraps one leaf.")

    @property
    def _leaf(self) -> Leaf:
        return self.parts[0]  # type: ignore[return-value]

    @property
    def definition(self) -> Definition:
        return _with_stock(self._leaf.definition, self.output)

    def varied(self, setting: str, value: float) -> Self:
        return self.model_copy(update={"parts": [self._leaf.varied(setting, value)]})

    # In all else it is its part.

    @property
    def label(self) -> str:
        return self._leaf.label

    @property
    def contexts(self) -> tuple[Context, ...]:
        return self._leaf.contexts

    @property
    def given_values(self) -> Mapping[str, float]:
        return self._leaf.given_values

    def derived_values(self, given: Mapping[str, Any]) -> Mapping[str, Any]:
        return self._leaf.derived_values(given)

    @property
    def declared_settings(self) -> Mapping[str, Setting]:
        return self._leaf.declared_settings

    @property
    def horizon(self) -> int:
        return self._leaf.horizon

    @property
    def demand_ends(self) -> bool:
        return self._leaf.demand_ends

    def signal_program(self, tick: float) -> Any:
        return self._leaf.signal_program(tick)


@lru_cache(maxsize=1024)
def _with_stock(definition: Definition, output: str) -> Definition:
    traffic = definition.traffic
    markings = sum(Parameter(store.marking) for store in traffic.stores)
    added = sum(Symbol(source.passed)(k - 1) for source in traffic.sources)
    removed = sum(Symbol(sink)(k - 1) for sink in traffic.sinks)
    row = Symbol(output).equals(markings + added - removed)
    return Definition(
        "stock",
        rows=[*definition.rows, row],
        inputs=definition.inputs,
        outputs=[*definition.outputs, port(output, "standard")],
        parameters=definition.parameters,
        counters=definition.counters,
        rising=definition.rising,
        traffic=traffic,
        lights=definition.lights,
        recorded=definition.recorded,
        alarms=definition.alarms,
    )
