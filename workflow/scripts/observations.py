from corhf.study.jobs import job

with job(snakemake) as spec:
    if "file" in spec["observations"]:
        from corhf.study.recorded import write_observations

        write_observations(spec, snakemake.output[0])
    else:
        from corhf.study.twin import write_observations

        write_observations(spec, snakemake.input.truth, snakemake.output[0])
