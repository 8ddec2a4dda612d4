from corhf.study.jobs import job

with job(snakemake) as task:
    if not task.experiment.is_twin:
        from corhf.study.recorded import write_observations

        write_observations(task.settings, snakemake.output[0])
    else:
        from corhf.study.twin import write_observations

        write_observations(task.settings, snakemake.input.truth, snakemake.output[0])
