from corhf.study.jobs import job

with job(snakemake) as task:
    if not task.experiment.is_twin:
        from corhf.study.recorded import write_truth
    else:
        from corhf.study.twin import write_truth

    write_truth(task.settings, snakemake.output[0])
