from corhf.study.jobs import job

with job(snakemake):
    from corhf.study.checkpoints import merge

    merge(snakemake.input, snakemake.output[0])
