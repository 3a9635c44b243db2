"""Feedback."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Literal, final

from tropolis.blocks.block import Block, Wiring
from tropolis.compose.board import Board, check_blocks, check_wire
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
    """The solution of `Y = S(U ⊞ Y)`. The loop itself adds no delay.

    `ports` names the ports to loop, or maps outputs to inputs; by default every output returns
    to the input of its name. `close=True` removes the looped ports, so that `Y = S(Y)` there,
    and `close="inputs"` removes the inputs but keeps the outputs in view.
    """
    check_blocks("feedback", [block])
    inputs, outputs = block.ports
    if ports is None:
        ports = [port for port in outputs if port in inputs]
        if not ports:
            raise TropolisError(
                f"Cannot feed {block.label!r} back: its outputs ({listing(outputs)}) share no name "
                f"with its inputs ({listing(inputs)}). Pass {{output: input}}, or rename the ports."
            )
    loops = dict(ports) if isinstance(ports, Mapping) else {p: p for p in names_in(ports, "ports")}
    return Feedback(parts=(block,), loops=loops, close=close, name=name)
