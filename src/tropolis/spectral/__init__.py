"""Eigenvalues, properties and closed forms."""
