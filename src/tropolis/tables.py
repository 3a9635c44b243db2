"""Tables as plain text."""

from collections.abc import Sequence

_NAME_WIDTH = 36


def shortened(name: str, width: int = _NAME_WIDTH) -> str:
    return name if len(name) <= width else name[: width - 1] + "…"


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """The first column holds names, and the others figures."""
    lines = [(shortened(name), *figures) for name, *figures in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])])
        for line in lines
    )
