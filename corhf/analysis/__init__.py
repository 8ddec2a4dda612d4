"""One analysis: predict the observations, screen them, update the ensemble, and report."""
