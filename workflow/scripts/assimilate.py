from corhf.study.jobs import job

with job(snakemake) as task:
    from corhf.analysis.files import assimilate_files
    from corhf.config.options import Options
    from corhf.study.preparation import files_of

    files, (posterior, report) = (
        files_of(task.settings, dict(snakemake.input.items())),
        snakemake.output,
    )
    arguments = (
        files["prior"],
        files["observations"],
        posterior,
        Options(**task.settings["options"]),
    )
    assimilate_files(*arguments, report=report, workers=snakemake.threads)
