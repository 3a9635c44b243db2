"""Feedback."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Literal, final

from tropolis.blocks.block import Block
from tropolis.blocks.wiring import Wiring
from tropolis.compose.board import Board, check_blocks, check_wire, sides_of
from tropolis.compose.operator import Operator
from tropolis.errors import TropolisError, listing, names_in


@final
class Feedback(Operator):
    loops: dict[str, str]
    """From output to input."""
    close: bool | Literal["inputs"] = False

    def _options(self) -> Hashable:
        return tuple(self.loops), tuple(self.loops.values()), self.close

    def _wire(self) -> Wiring:
        (part,) = self.parts
        (inputs, outputs), loops, board = part.ports, self.loops, Board(self.parts)
        for output, input_ in loops.items():
            if output not in outputs or outputs[output] != inputs.get(input_):
                check_wire(part, output, part, input_)
        returning: dict[str, list[int]] = {}
        for source, port in enumerate(outputs):
            if port in loops:
                returning.setdefault(loops[port], []).append(source)
        hidden, closed = loops if self.close is True else (), returning if self.close else ()
        board.outputs(part, (pair for pair in enumerate(outputs) if pair[1] not in hidden))
        feeds = []
        for port, kind in inputs.items():
            if port in closed:
                feeds.append(board.total(port, kind, returning[port]))
            else:
                sources = board.inputs(part, [port]) + returning.get(port, [])
                feeds.append(board.total(port, kind, sources, closes_loop=True))
        return board.wiring(feeds)


def feedback(
    block: Block,
    ports: str | Sequence[str] | Mapping[str, str] | None = None,
    *,
    close: bool | Literal["inputs"] = False,
    name: str = "",
) -> Block:
    """Lead a block's outputs back to its inputs. The loop itself adds no delay.

    For a block S with inputs U, the result's outputs are the solution of

        Y = S(U ⊞ Y)

    where ⊞ is the sum, the minimum or the maximum, by the kind of the port.

    Args:
        block: The block S.
        ports: The names of the ports to loop, or `{output: input}`. By default every output
            returns to the input of its name, if there is one.
        close: True removes the looped ports, so that `Y = S(Y)` there. `"inputs"` removes the
            inputs but keeps the outputs in view.
        name: A name for the result. Without one it adds no step to the paths of its signals.

    Returns:
        The block with its loops.

    Raises:
        TropolisError: If a signal would depend on itself within one tick.

    Example:
        >>> step = tp.System.from_equations("y(k) = u(k-1)", inputs={"u": "standard"}, outputs="y")
        >>> tp.feedback(step, {"y": "u"}, close="inputs").ports
        Ports(inputs={}, outputs={'y': 'standard'})
    """
    check_blocks("feedback", [block])
    inputs, outputs = block.ports
    if ports is None:
        ports = [port for port in outputs if port in inputs]
        if not ports:
            cure = "Pass {output: input}, or rename the ports."
            if sides_of(block, "in") and sides_of(block, "out"):
                cure = "To lead its traffic back to its own start, use loop(block)."
            raise TropolisError(
                f"Cannot feed {block.label!r} back: its outputs ({listing(outputs)}) share no name "
                f"with its inputs ({listing(inputs)}). {cure}"
            )
    loops = dict(ports) if isinstance(ports, Mapping) else {p: p for p in names_in(ports, "ports")}
    return Feedback(parts=(block,), loops=loops, close=close, name=name)
