"""What a dataset means as a state, and ensembles of such states in files."""
