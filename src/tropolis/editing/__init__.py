"""Changes to any composition: sensors, meters, links, and a block in the place of a part."""
