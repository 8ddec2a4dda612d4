# A source is an experiment, or its folder `tuning`, which has a truth and observations of its own.


rule truth:
    input:
        unpack(inputs(STUDY.truth)),
    output:
        directory(f"{RESULTS}/{{source}}/truth.zarr"),
    log:
        f"{RESULTS}/logs/{{source}}/truth.log",
    priority: 1000
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(STUDY.truth),
        runtime=minutes(STUDY.truth),
    params:
        spec=spec(STUDY.truth),
        task=task(STUDY.truth),
    script:
        "../scripts/truth.py"


rule observations:
    input:
        unpack(inputs(STUDY.observations)),
    output:
        directory(f"{RESULTS}/{{source}}/observations.zarr"),
    log:
        f"{RESULTS}/logs/{{source}}/observations.log",
    priority: 1000
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(STUDY.observations),
        runtime=minutes(STUDY.observations),
    params:
        spec=spec(STUDY.observations),
        task=task(STUDY.observations),
    script:
        "../scripts/observations.py"
