"""SUMO networks and scenarios."""
