"""From a street map, whatever its source, and its demand to a town."""
