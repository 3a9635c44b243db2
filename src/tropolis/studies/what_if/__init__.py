"""Route choice, calibration, and the comparison of one town with another."""
