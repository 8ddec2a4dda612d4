from corhf.study.jobs import job

with job(snakemake) as task:
    from pathlib import Path

    from corhf.plots.standard import write_figures

    contenders = [(label, members) for label, members, _ in task.settings["contenders"]]
    stores = dict(zip(contenders, snakemake.input.analyses, strict=True))
    folder = Path(snakemake.output[0]).parent
    write_figures(folder, stores, snakemake.input.get("truth"), title=folder.parent.name)
