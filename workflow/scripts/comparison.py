from corhf.study.jobs import job

with job(snakemake) as task:
    from corhf.study.comparison import write_comparison

    write_comparison(task.settings, dict(snakemake.input.items()), snakemake.output[0])
