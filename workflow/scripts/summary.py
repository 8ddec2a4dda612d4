from corhf.study.jobs import job

with job(snakemake) as spec:
    from corhf.study.summary import write_summary

    write_summary(spec, list(snakemake.input.analyses), *snakemake.output)
