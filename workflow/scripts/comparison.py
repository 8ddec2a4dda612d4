from corhf.study.jobs import job

with job(snakemake) as spec:
    from corhf.study.single import write_summary

    write_summary(spec, dict(snakemake.input.items()), snakemake.output[0])
