from corhf.study.jobs import job

with job(snakemake) as spec:
    from corhf.analysis.files import assimilate_files
    from corhf.config.options import Options
    from corhf.study.single import files_of

    files, (posterior, report) = files_of(spec, dict(snakemake.input.items())), snakemake.output
    arguments = files["prior"], files["observations"], posterior, Options(**spec["options"])
    assimilate_files(*arguments, report=report, workers=snakemake.threads)
