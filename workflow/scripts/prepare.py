from corhf.study.jobs import job

with job(snakemake) as task:
    from corhf.study.preparation import prepare

    prepare(task.settings["prepare"], task.settings["with"], snakemake.output[0])
