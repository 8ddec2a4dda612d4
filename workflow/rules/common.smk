import re

from corhf.errors import InputError
from corhf.study.plan import Study


def local_cores():
    """The cores that jobs share, or None where each job gets its own from a scheduler."""
    return None if workflow.non_local_exec or workflow.remote_exec else workflow.cores


try:
    STUDY = Study(config, ROOT, local_cores)
except InputError as error:
    raise SystemExit(f"Error in the config. {error}") from None

RESULTS = STUDY.results
ENVIRONMENT = str(ROOT / "workflow/envs/corhf.yaml")


def any_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


wildcard_constraints:
    experiment=any_of(STUDY.experiments),
    source=any_of(name + stage for name in STUDY.experiments for stage in ("", "/tuning")),
    label=r"[\w-]+",
    members=r"\d+",
    first=r"\d+",
    last=r"\d+",


# Each of these takes a method of STUDY, which describes the job that has some wildcards.


def inputs(job):
    return lambda wildcards: job(wildcards).inputs


def spec(job):
    return lambda wildcards: job(wildcards).spec


def threads_for(job):
    return lambda wildcards: job(wildcards).threads


def memory(job):
    return lambda wildcards, threads, attempt: job(wildcards).size.mem_mb(threads, attempt)


def minutes(job):
    return lambda wildcards, threads, attempt: job(wildcards).size.runtime(threads, attempt)


def longest_first(job):
    return lambda wildcards: job(wildcards).size.priority
