"""The public names. They load on first use, from this list."""

from .animation import animate as animate
from .explorer import explore as explore
from .fundamental import fundamental_diagram as fundamental_diagram
from .page import web_page as web_page
from .signal_plans import retiming as retiming
from .street_plan import town_map as town_map
from .trajectories import counts as counts
from .trajectories import space_time as space_time
