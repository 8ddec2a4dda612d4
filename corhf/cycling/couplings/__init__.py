"""The three ways in which a model can hold its members: an array, a Dataset, or files."""
