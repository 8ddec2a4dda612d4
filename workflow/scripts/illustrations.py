from corhf.study.jobs import job

with job(snakemake):
    from pathlib import Path

    from corhf.illustrations.standard import write_illustrations

    write_illustrations(Path(snakemake.output[0]).parent)
