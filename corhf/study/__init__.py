"""The steps of the workflow: from a config to jobs, and from each job's settings to its files."""
