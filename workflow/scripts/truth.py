from corhf.study.jobs import job

with job(snakemake) as task:
    from corhf.study import cycled

    cycled.truth(task, snakemake.output[0])
