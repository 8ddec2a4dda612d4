from corhf.study.jobs import job

with job(snakemake) as task:
    from corhf.study import cycled
    from corhf.study.files.outputs import share

    inputs = dict(snakemake.input.items())
    trajectories = share(snakemake.wildcards, task.contender.trajectories)
    cycled.analyses(task, inputs, snakemake.output[0], trajectories, snakemake.threads)
