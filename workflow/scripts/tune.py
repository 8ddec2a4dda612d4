from corhf.study.jobs import job

with job(snakemake) as spec:
    from corhf.study.tuning.winners import write_tuned

    write_tuned(spec, list(snakemake.input), snakemake.output[0])
