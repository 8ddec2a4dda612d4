CONTENDER = "{experiment}/analyses/{label}/n{members}"
SPLIT = STUDY.config.trajectories_per_job is not None
SHARE = f"{CONTENDER}.{{first}}-{{last}}" if SPLIT else CONTENDER
SHARE_STORE = directory(f"{RESULTS}/{SHARE}.zarr")


rule analyse:
    """Cycle one filter at one ensemble size, over all trajectories or a share of them."""
    input:
        unpack(inputs(STUDY.analysis)),
    output:
        temp(SHARE_STORE) if SPLIT else SHARE_STORE,
    log:
        f"{RESULTS}/logs/{SHARE}.log",
    priority: longest_first(STUDY.analysis)
    conda:
        ENVIRONMENT
    threads: threads_for(STUDY.analysis)
    resources:
        mem_mb=memory(STUDY.analysis),
        runtime=minutes(STUDY.analysis),
    params:
        spec=spec(STUDY.analysis),
        task=task(STUDY.analysis),
    script:
        "../scripts/analyse.py"


if SPLIT:

    rule merge:
        """Join the shares of the trajectories, by linking their chunks."""
        input:
            unpack(inputs(STUDY.merge)),
        output:
            directory(f"{RESULTS}/{CONTENDER}.zarr"),
        log:
            f"{RESULTS}/logs/{CONTENDER}.log",
        localrule: True
        conda:
            ENVIRONMENT
        params:
            spec=spec(STUDY.merge),
            task=task(STUDY.merge),
        script:
            "../scripts/merge.py"
