"""Files: the workflow's stores, and users' priors and observations."""
