"""The base of every model: immutable, and with one plain sentence for a validation error."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, TypeAlias

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from tropolis.blocks.refusals import Cures, refusal
from tropolis.errors import TropolisError, listing


def _not_nan(value: float) -> float:
    if math.isnan(value):
        raise ValueError("should be a number or an infinity")
    return value


Extended: TypeAlias = Annotated[float, AfterValidator(_not_nan)]
Finite: TypeAlias = Annotated[float, Field(allow_inf_nan=False)]
NonNegative: TypeAlias = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Positive: TypeAlias = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Count: TypeAlias = Annotated[int, Field(ge=1, lt=2**31)]
Lag: TypeAlias = Annotated[int, Field(ge=0, lt=2**31)]
Name: TypeAlias = Annotated[str, Field(min_length=1)]


def added(default: Any, **constraints: Any) -> Any:
    """A field that came after a release. At its default it is left out of files and digests.

    So a checkpoint of that release still knows its town. Every new field must be declared so.
    """
    return Field(default=default, exclude_if=lambda value: value == default, **constraints)


class Frozen(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", ser_json_inf_nan="strings", defer_build=True
    )
    _cures: ClassVar[Cures] = {}
    _known_as: ClassVar[str] = ""
    """What messages call it, if users never see the class itself."""

    if not TYPE_CHECKING:  # type checkers should see each model's own fields

        def __init__(self, /, *unnamed: Any, **fields: Any) -> None:
            if unnamed:
                names = listing(f"{name}=" for name in _field_names(self))
                raise TropolisError(f"{type(self).__name__} takes its fields by name ({names}).")
            try:
                super().__init__(**fields)
            except ValidationError as error:
                name = fields.get("name") or fields.get("signal")
                subject = self._known_as or type(self).__name__
                subject += f" {name!r}" if isinstance(name, str) else ""
                message = refusal(subject, error, _field_names(self), self._cures)
                raise TropolisError(message) from None

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A validated copy, which inherits nothing that the original derived from its fields."""
        fields = {name: getattr(self, name) for name in type(self).model_fields}
        return type(self)(**{**fields, **(update or {})})

    def __hash__(self) -> int:
        values = (getattr(self, name) for name in type(self).model_fields)
        return hash(tuple(frozenset(v) if isinstance(v, dict) else v for v in values))


def _field_names(model: Frozen) -> list[str]:
    """The fields that a user may give. A control's `policy` is only its tag in files."""
    return [name for name in type(model).model_fields if name != "policy"]
