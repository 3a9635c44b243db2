"""Where a composition's roads, places and counters are, and results by road."""
