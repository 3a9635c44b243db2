"""From a street map, whatever its source, to a town of T, E and X."""
