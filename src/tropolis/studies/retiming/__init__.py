"""The search for signal plans."""
