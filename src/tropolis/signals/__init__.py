"""A signal's program, its controls and its lights."""
