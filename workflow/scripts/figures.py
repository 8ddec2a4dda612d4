from corhf.study.jobs import job

with job(snakemake) as spec:
    from pathlib import Path

    from corhf.plots.standard import write_figures

    cells = [(label, members) for label, members, _ in spec["cells"]]
    stores = dict(zip(cells, snakemake.input.analyses, strict=True))
    folder = Path(snakemake.output[0]).parent
    write_figures(folder, stores, snakemake.input.get("truth"), title=folder.parent.name)
