"""The public surface of whichever Tropolis is installed, as one line for each thing."""

import dataclasses
import inspect

import pydantic

import tropolis as tp
from tropolis.cli.commands import tropolis as command_line


def surface():
    """Names, attributes, arguments with their positions, commands and flags."""
    lines = set()
    for module in (tp, tp.minplus, tp.maxplus, tp.plot, tp.authoring):
        for name in module.__all__:
            lines |= set(_describe(f"{module.__name__}.{name}", getattr(module, name)))
    for name, command in command_line.commands.items():
        lines.add(f"$ tropolis {name}")
        for parameter in command.params:
            for flag in parameter.opts:
                choices = getattr(parameter.type, "choices", ())
                lines |= {f"$ tropolis {name} {flag} {choice}".strip() for choice in ("", *choices)}
    return lines


def _describe(path, thing):
    yield path
    if inspect.isroutine(thing):
        yield from _arguments(path, thing)
    if not inspect.isclass(thing) or issubclass(thing, Exception):
        return
    if issubclass(thing, pydantic.BaseModel):
        yield from (f"{path}({field}=)" for field in thing.model_fields)
    else:
        yield from _arguments(path, thing)
    if dataclasses.is_dataclass(thing):
        yield from (f"{path}.{f.name}" for f in dataclasses.fields(thing) if f.name[0] != "_")
    inherited = {*dir(pydantic.BaseModel), *dir(tuple)}
    for builtin in (dict, str):
        if issubclass(thing, builtin):
            inherited |= set(dir(builtin))
    for name in dir(thing):
        if name[0] != "_" and name not in inherited:
            yield f"{path}.{name}"
            if callable(member := getattr(thing, name)) and inspect.isroutine(member):
                yield from _arguments(f"{path}.{name}", member)


def _arguments(path, function):
    parameters = inspect.signature(function).parameters.values()
    for position, parameter in enumerate(p for p in parameters if p.name != "self"):
        if parameter.name[0] == "_":
            continue
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
            yield f"{path}({parameter.name}=)"
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.POSITIONAL_ONLY):
            yield f"{path}({position}: {parameter.name})"
        if parameter.kind is parameter.VAR_POSITIONAL:
            yield f"{path}(*)"
        if parameter.default is not parameter.empty:
            yield f"{path}({parameter.name} is optional)"
