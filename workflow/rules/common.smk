import atexit
import logging
import re

from snakemake.settings.enums import Quietness

from corhf.plots import figure_names
from corhf.study.closing import close
from corhf.study.plan import Study
from corhf.config.reading import one_message


def local_cores():
    """The cores that jobs share, or None where each job gets its own from a scheduler."""
    if workflow.non_local_exec or workflow.remote_exec:
        return None
    # --report and --dag need no --cores, and on an error here they would silently leave jobs out.
    return workflow.resource_settings.cores or 1


with one_message():
    STUDY = Study(config, local_cores)
    if workflow.is_main_process:  # A job on a cluster would see the others' work half done.
        STUDY.guard()

RESULTS = STUDY.results
ENVIRONMENT = str(ROOT / "workflow/envs/corhf.yaml")


def forced_outputs():
    """Those of the jobs that the user has asked to run again, although they may be up to date."""
    settings = workflow.dag_settings
    asked = {
        *map(str, settings.forcerun),
        *(map(str, settings.targets) if settings.forcetargets else ()),
    }
    for job in workflow.dag.needrun_jobs():
        if settings.forceall or asked & {job.rule.name, *job.output}:
            yield from job.output


def tell_the_work():
    """For the time left that `corhf run` shows: the seconds that each filter may spend cycling."""
    long = {"search": STUDY.search, "analyse": STUDY.analysis}
    jobs = (job for job in workflow.dag.needrun_jobs() if job.rule.name in long)
    work = {job.jobid: long[job.rule.name](job.wildcards).size.seconds for job in jobs}
    logging.getLogger("corhf").debug("Work", extra={"work": work})


def lift_the_default_rate_limit():
    """Local jobs need none. For it, Snakemake looks at every waiting job once a second for each
    job that has ended, so that its own share of a core grows as a study goes on."""
    limit = workflow.scheduler.job_rate_limiter
    if limit and local_cores() and (limit.max_jobs, limit.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None


def end_with_scores(folder):
    """This runs at exit, since `onsuccess` is skipped when there is nothing to do."""
    if workflow.scheduler is None or workflow.dryrun or workflow.touch:
        return
    hushed = Quietness.ALL in (workflow.output_settings.quiet or ())
    submitted = workflow.remote_execution_settings.immediate_submit
    if not (hushed or submitted or list(workflow.dag.needrun_jobs())):
        made = {str(Path(path)) for job in workflow.dag.jobs for path in job.output}
        close(RESULTS, [*STUDY.experiments, *STUDY.assimilations], made, folder)


def any_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


wildcard_constraints:
    experiment=any_of(STUDY.experiments),
    assimilation=any_of(STUDY.assimilations),
    source=f"(?:{any_of(STUDY.experiments)})(?:/tuning)?",
    label=r"[\w-]+",
    members=r"\d+",
    first=r"\d+",
    last=r"\d+",


def single(step):
    """A method of whichever of STUDY.assimilations the wildcards name."""
    return lambda wildcards: getattr(STUDY.assimilations[wildcards.assimilation], step)(wildcards)


# Each of these takes a function that describes the job with some wildcards, such as STUDY.truth.


def inputs(job):
    def found(wildcards):
        with one_message():
            return job(wildcards).inputs

    return found


def spec(job):
    return lambda wildcards: job(wildcards).spec


def task(job):
    """Snakemake reruns nothing for a change in a param whose function takes `threads`."""
    return lambda wildcards, threads: job(wildcards).told


def threads_for(job):
    return lambda wildcards: job(wildcards).threads


def memory(job):
    return lambda wildcards, threads, attempt: job(wildcards).size.mem_mb(threads, attempt)


def minutes(job):
    return lambda wildcards, threads, attempt: job(wildcards).size.runtime(threads, attempt)


def longest_first(job):
    return lambda wildcards: job(wildcards).size.priority


def across_experiments(suffix, label):
    return report(
        f"{RESULTS}/scoreboard.{suffix}",
        caption="../report/scoreboard.rst",
        category="All experiments",
        labels={"figure": label},
    )
