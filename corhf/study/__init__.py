"""The steps of the workflow: from a config to jobs, and from each job's settings to its files."""

from typing import Any

# All that decides the result of one job, as plain data. A job is run again when this changes.
Spec = dict[str, Any]
