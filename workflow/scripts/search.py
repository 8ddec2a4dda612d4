from corhf.study.jobs import job

with job(snakemake) as task:
    from corhf.study import cycled

    cycled.search(task, dict(snakemake.input.items()), snakemake.output[0])
