rule search:
    """Search the ranges of one filter at one ensemble size."""
    input:
        unpack(inputs(STUDY.search)),
    output:
        f"{RESULTS}/{{experiment}}/tuning/{{label}}/n{{members}}.csv",
    log:
        f"{RESULTS}/logs/{{experiment}}/tuning/{{label}}/n{{members}}.log",
    priority: longest_first(STUDY.search)
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(STUDY.search),
        runtime=minutes(STUDY.search),
    params:
        spec=spec(STUDY.search),
        task=task(STUDY.search),
    script:
        "../scripts/search.py"


rule tune:
    """Run every search, and gather the winners in the form of config/tuned.yaml."""
    input:
        unpack(inputs(STUDY.tuned)),
    output:
        f"{RESULTS}/tuned.yaml",
    log:
        f"{RESULTS}/logs/tune.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        spec=spec(STUDY.tuned),
        task=task(STUDY.tuned),
    script:
        "../scripts/tune.py"
