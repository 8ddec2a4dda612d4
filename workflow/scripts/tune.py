from corhf.study.jobs import job

with job(snakemake) as task:
    from corhf.study.tuning.winners import write_tuned

    write_tuned(task.settings, list(snakemake.input), snakemake.output[0])
