"""Tell when a rule of the user's has come to work out something else."""

import inspect

import numpy as np

from tropolis.blocks.block import Block
from tropolis.blocks.jaxprs import digest_of, placeholders
from tropolis.blocks.rows import FlatFunction
from tropolis.flatten.netlist import netlist_of
from tropolis.flatten.templates import template_of


def is_users(function: FlatFunction) -> bool:
    """The library's own rules are plain functions. It wraps those of a user in objects."""
    own = function.function
    return not (inspect.isfunction(own) and own.__module__.startswith("tropolis."))


def rule_digests(block: Block) -> dict[FlatFunction, str]:
    """A digest of what each of the user's rules works out now, with all that it refers to."""

    def find() -> list[FlatFunction]:
        definitions, _ = netlist_of(block).definitions
        rules = (rule for own in definitions for _, rule in template_of(own).rules)
        return list(filter(is_users, dict.fromkeys(rule.flat_function for rule in rules)))

    digests = {}
    for function in block.memo("users' rules", find):
        # That of a `Function` is fixed.
        fixed = getattr(function.function, "digest", None)
        digests[function] = fixed or digest_of(
            function, np.int32(1), *placeholders(function.shapes)
        )
    return digests
