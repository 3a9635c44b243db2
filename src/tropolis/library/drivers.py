"""How drivers behave: one set of constants for every town."""

from typing import Annotated, final

from pydantic import Field

from tropolis.blocks.frozen import Frozen, NonNegative, Positive


@final
class Drivers(Frozen):
    """How drivers behave at street junctions, in metres and seconds.

    In a town without a `tick`, a second is a tick. The page on street junctions says where each
    default comes from.

    Args:
        speed_factor: The speed of free traffic, as a part of the limit.
        acceleration: In m/s², for the time that is lost after a turn or a sign.
        braking: In m/s², for the time that is lost before one.
        cornering: The sideways acceleration in m/s² that sets a turn's speed, where the map
            gives none.
        start_loss: The seconds by which a green light takes effect late.
        yellow_use: The seconds that traffic goes on after a green light has ended.
        clearing: The seconds that a turn which gives way at green then goes on unopposed, as
            those waiting in the junction leave.
        gap: The seconds that each vehicle with priority holds up a turn that crosses its path.
        merge_gap: The same for a turn that joins its stream, and so must also get up to speed.
        roundabout_gap: The same at the entry of a roundabout, where all go slowly.
        least_share: The part of its capacity that a turn keeps against any stream.
        give_way_speed: The speed in m/s to which drivers slow in order to look, where they give
            way without a traffic light.
        give_way_headway: The least seconds between two vehicles of one lane there.
        stop_headway: The least seconds between two vehicles that each have to stop, at a sign or
            a red light.
        bay: The vehicles of a held turn that it takes to block a shared lane.

    Example:
        With one vehicle in 4 seconds, a stop sign halves a turn that could pass one in 2.

        >>> turn = tp.Turn(approach=0, exit=0, capacity=0.5, sign="stop")
        >>> block = tp.GiveWay(turns=[turn], drivers=tp.Drivers(stop_headway=4))
        >>> block.matrices().constant
        array([0.5])
    """

    speed_factor: Annotated[float, Field(gt=0, le=1)] = 0.93
    acceleration: Positive = 2.0
    braking: Positive = 4.5
    cornering: Positive = 4.0
    start_loss: NonNegative = 2.0
    yellow_use: NonNegative = 1.0
    clearing: NonNegative = 2.0
    gap: Positive = 5.0
    merge_gap: Positive = 7.5
    roundabout_gap: Positive = 3.7
    least_share: Annotated[float, Field(ge=0, le=1)] = 0.03
    give_way_speed: Positive = 6.0
    give_way_headway: Positive = 2.6
    stop_headway: Positive = 3.9
    bay: NonNegative = 1.0

    def change_of_speed(self, before: float, lowest: float, after: float) -> float:
        """The time that is lost in slowing from one speed and speeding up to another.

        Args:
            before: The speed at first, in m/s.
            lowest: The speed to which the driver slows, in m/s.
            after: The speed at last, in m/s.

        Returns:
            The lost time in seconds.
        """
        slowing = max(before - lowest, 0) ** 2 / (2 * self.braking * before)
        return slowing + max(after - lowest, 0) ** 2 / (2 * self.acceleration * after)
