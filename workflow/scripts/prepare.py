from corhf.study.jobs import job

with job(snakemake) as spec:
    from corhf.study.single import prepare

    prepare(spec, snakemake.output[0])
