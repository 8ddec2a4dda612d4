"""The table of observations: its readers, and the way from its rows to a network."""
