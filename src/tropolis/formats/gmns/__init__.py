"""A folder of GMNS tables."""

from tropolis.formats.gmns.reader import read_gmns

__all__ = ["read_gmns"]
