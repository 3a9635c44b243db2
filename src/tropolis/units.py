"""How people write physical units. The command line needs this before it loads anything else."""

import re

PER_KM = re.compile(r"\s*(veh(icles)?)?\s*/\s*km(\s*/\s*lane)?\s*$", re.IGNORECASE)


def clock_text(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}" + (f":{rest:02}" if rest else "")
