from corhf.study.jobs import job

with job(snakemake) as task:
    from corhf.study.problem import open_problem
    from corhf.study.tuning.candidates import write_candidates

    write_candidates(
        open_problem(task.settings, dict(snakemake.input.items())), snakemake.output[0]
    )
