"""Signatures as a user would write them: a model's fields, and types without their plumbing."""

import dataclasses
import inspect
import types
import typing
from inspect import Parameter

import numpy as np
import pydantic
from numpy.typing import ArrayLike

from tropolis.blocks.frozen import Frozen

_ARRAY_LIKE = typing.get_args(ArrayLike)


class _Text(str):
    """Text that `inspect` prints without quotes."""

    __repr__ = str.__str__


def type_text(hint):
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is typing.Annotated:
        return type_text(arguments[0])
    if origin is typing.Literal:
        return f"Literal[{', '.join(map(repr, arguments))}]"
    if origin in (typing.Union, types.UnionType):
        return _union_text(arguments)
    if isinstance(hint, list):  # the arguments of a Callable
        return f"[{', '.join(map(type_text, hint))}]"
    if origin is np.ndarray or getattr(origin, "__name__", "") in ("NDArray", "PathLike"):
        return "PathLike" if origin.__name__ == "PathLike" else "ndarray"
    if origin and arguments:
        return f"{origin.__name__}[{', '.join(map(type_text, arguments))}]"
    if isinstance(hint, typing.ForwardRef):
        return hint.__forward_arg__
    if hint is Ellipsis:
        return "..."
    return "None" if hint is types.NoneType else getattr(hint, "__name__", str(hint))


def _union_text(members):
    """A union with `ArrayLike` has lost that name, and holds its many members instead."""
    has_array = all(member in members for member in _ARRAY_LIKE)
    names = ("ArrayLike" if has_array and x in _ARRAY_LIKE else type_text(x) for x in members)
    return " | ".join(dict.fromkeys(names))


def _fields(model):
    """A model's fields, in the order in which its docstring describes them."""
    for name in sorted(model.model_fields, key=lambda name: model.__doc__.rfind(f"  {name}: ")):
        field = model.model_fields[name]
        default = field.get_default(call_default_factory=True)
        default = Parameter.empty if field.is_required() else default
        yield Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=field.annotation)


def _plain(parameter):
    if isinstance(parameter.default, pydantic.BaseModel):
        parameter = parameter.replace(default=_Text(f"{type(parameter.default).__name__}()"))
    if parameter.annotation is Parameter.empty:
        return parameter
    return parameter.replace(annotation=_Text(type_text(parameter.annotation)))


def _is_result(thing):
    """Users are given these, and never build them."""
    is_record = dataclasses.is_dataclass(thing) or issubclass(thing, tuple)
    return is_record and "Args:" not in thing.__doc__


def plain_signature(app, what, name, thing, options, signature, returns):
    is_class = inspect.isclass(thing)
    if not callable(thing) or (is_class and issubclass(thing, Exception)):
        return None
    if is_class and _is_result(thing):
        return "", None
    if is_class and thing.__init__ is Frozen.__init__:
        found = inspect.Signature(list(_fields(thing)))
    else:
        found = inspect.signature(thing.__init__ if is_class else thing)
    shown = [_plain(p) for p in found.parameters.values() if p.name not in ("self", "cls")]
    has_result = not is_class and found.return_annotation is not Parameter.empty
    return str(inspect.Signature(shown)), type_text(found.return_annotation) if has_result else None


def setup(app):
    app.connect("autodoc-process-signature", plain_signature)
