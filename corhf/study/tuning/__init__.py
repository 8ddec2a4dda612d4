"""The search for each filter's best settings."""
