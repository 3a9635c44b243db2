"""Trips and their routes, and the demand and turning shares that they give a town."""
