"""Eigenvalues, periodic regimes and closed forms of homogeneous systems."""
