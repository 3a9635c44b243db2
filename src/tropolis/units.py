"""How people write physical units. The command line needs this before it loads anything else."""

import re

PER_KM = re.compile(r"\s*(veh(icles)?)?\s*/\s*km(\s*/\s*lane)?\s*$", re.IGNORECASE)
