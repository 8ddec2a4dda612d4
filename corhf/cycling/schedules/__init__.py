"""When the cycles are, and what is observed at each: simulated in a twin, or from a table."""
