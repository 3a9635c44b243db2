"""How drivers behave: one set of constants for every town."""

from typing import Annotated, final

from pydantic import Field

from tropolis.blocks.frozen import Frozen, NonNegative, Positive


@final
class Drivers(Frozen):
    """The physical constants of street junctions, in metres and seconds.

    In a town without a `tick`, a second is a tick. The page on street junctions says where each
    value comes from.
    """

    speed_factor: Annotated[float, Field(gt=0, le=1)] = 0.93
    """The speed of free traffic, as a part of the limit."""
    acceleration: Positive = 2.0
    braking: Positive = 4.5
    cornering: Positive = 4.0
    """The sideways acceleration that sets a turn's speed, where the map gives none."""
    start_loss: NonNegative = 2.0
    """How late a green light takes effect."""
    yellow_use: NonNegative = 1.0
    """How long traffic goes on after a green light has ended."""
    clearing: NonNegative = 2.0
    """How long a permitted turn then goes on unopposed, as those waiting in the junction leave."""
    gap: Positive = 5.0
    """How long each vehicle with priority holds up a turn that crosses its path."""
    merge_gap: Positive = 7.5
    """The same for a turn that joins its stream, and so must also get up to speed."""
    roundabout_gap: Positive = 3.7
    """The same at the entry of a roundabout, where all go slowly."""
    least_share: Annotated[float, Field(ge=0, le=1)] = 0.03
    """The part of its capacity that a turn keeps against any stream."""
    give_way_speed: Positive = 6.0
    """The speed to which drivers slow in order to look, where they give way without a signal."""
    give_way_headway: Positive = 2.6
    """The least time between two vehicles of one lane there."""
    stop_headway: Positive = 3.9
    """The least time between two vehicles that each have to stop, at a sign or a red light."""
    bay: NonNegative = 1.0
    """The vehicles of a held turn that it takes to block a shared lane."""

    def change_of_speed(self, before: float, lowest: float, after: float) -> float:
        """The time that is lost in slowing from one speed and speeding up to another."""
        slowing = max(before - lowest, 0) ** 2 / (2 * self.braking * before)
        return slowing + max(after - lowest, 0) ** 2 / (2 * self.acceleration * after)
