"""The user's own demand and turning counts, in a CSV file."""
