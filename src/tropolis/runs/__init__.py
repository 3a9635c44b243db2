"""One run, and the compiled model."""
