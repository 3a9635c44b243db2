"""Timed Petri nets as blocks."""
