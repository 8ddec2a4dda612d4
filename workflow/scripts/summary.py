from corhf.study.jobs import job

with job(snakemake) as task:
    from corhf.study.summary import write_summary

    write_summary(task.settings, list(snakemake.input.analyses), *snakemake.output)
