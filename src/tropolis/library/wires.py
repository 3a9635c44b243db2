"""The numbered ports at which junctions meet their roads, and at which their parts meet.

Counts of vehicles are totals since tick 0. Approaches go by `i`, exits by `o` and turns by `m`.
"""

from tropolis.blocks.symbols import Numbered, Symbol

in_offer = Numbered(Symbol, "in{}.offer")  # the vehicles that could have left an approach
in_count = Numbered(Symbol, "in{}.count")  # those that did
in_load = Numbered(Symbol, "in{}.load")  # the vehicles on its road
in_moving = Numbered(Symbol, "in{}.moving")  # those that cannot have reached its queue yet
out_offer = Numbered(Symbol, "out{}.offer")  # the vehicles that could have entered an exit road
out_count = Numbered(Symbol, "out{}.count")  # those that did
out_fill = Numbered(Symbol, "out{}.fill")  # how full that road is, from 0 to 1

# From `Lanes`, `GiveWay` and `Merge`, in that order.
turn_bound = Numbered(Symbol, "turn{}.bound")  # the vehicles that have crossed the stop line
turn_open = Numbered(Symbol, "turn{}.open")  # the part of its capacity that a turn has now
turn_passed = Numbered(Symbol, "turn{}.passed")  # the vehicles that have left its bay

# From a `TurnSignal`, and what it is told by `Lanes`.
turn_light = Numbered(Symbol, "turn{}.light")  # 1 at green and 0 at red
turn_protected = Numbered(Symbol, "turn{}.protected")  # 1 while it need not give way
turn_waiting = Numbered(Symbol, "turn{}.waiting")  # the vehicles that its green would serve
turn_standing = Numbered(Symbol, "turn{}.standing")  # those at its stop line after the last tick
turn_space = Numbered(Symbol, "turn{}.space")  # the free places in its bay

# From a `Detour`, and what it is told by `Lanes`.
turn_shift = Numbered(Symbol, "turn{}.shift")  # what a queue gains, before this tick's moves
turn_relief = Numbered(Symbol, "turn{}.relief")  # what it has gained for good, after them
turn_share = Numbered(Symbol, "turn{}.share")  # the turn's fixed share
turn_due = Numbered(Symbol, "turn{}.due")  # the vehicles which that share has sent to it
turn_free = Numbered(Symbol, "turn{}.free")  # the part of its bay that is free
turn_moves = Numbered(Symbol, "turn{}.moves")  # the part of its queue that moves in this tick
