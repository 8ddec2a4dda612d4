from corhf.study.jobs import job

with job(snakemake) as task:
    from corhf.study import cycled

    cycled.merge(task, snakemake.input, snakemake.output[0])
