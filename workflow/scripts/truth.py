from corhf.study.jobs import job

with job(snakemake) as spec:
    if "observations" in spec:
        from corhf.study.recorded import write_truth
    else:
        from corhf.study.twin import write_truth

    write_truth(spec, snakemake.output[0])
