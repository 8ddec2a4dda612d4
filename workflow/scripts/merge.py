from corhf.study.jobs import job

with job(snakemake):
    from corhf.io.stores import publish

    publish(snakemake.input, snakemake.output[0])
