"""Worked examples on real data, which prepare the inputs of an analysis."""
