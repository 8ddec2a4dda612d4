from corhf.study.jobs import job

with job(snakemake) as task:
    import pandas as pd

    from corhf.config.options import Options
    from corhf.plots.maps import save_maps
    from corhf.study.preparation import files_of

    prior, report = (
        files_of(task.settings, dict(snakemake.input.items()))["prior"],
        snakemake.input.report,
    )
    options = Options(**task.settings["options"])
    save_maps(prior, snakemake.input.posterior, pd.read_csv(report), snakemake.output[0], options)
