"""Matrices of trips, and the zones between which they run, as sheets."""
