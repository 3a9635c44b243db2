"""A folder of GMNS tables."""
