rule summary:
    input:
        unpack(inputs(STUDY.summary)),
    output:
        table=f"{RESULTS}/{{experiment}}/summary.csv",
        netcdf=f"{RESULTS}/{{experiment}}/summary.nc",
    log:
        f"{RESULTS}/logs/{{experiment}}/summary.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(STUDY.summary),
        runtime=minutes(STUDY.summary),
    params:
        spec=spec(STUDY.summary),
    script:
        "../scripts/summary.py"
