import json

from corhf import illustrations as illustrated
from corhf.study.fingerprint import code_hash


def illustration(file, caption, label):
    return report(
        f"{RESULTS}/illustrations/{file}",
        caption=f"../report/{caption}.rst",
        category="The paper's illustrations",
        labels={"result": label},
    )


rule illustrations:
    """Draw the paper's illustrations, and score its two examples in the plane."""
    output:
        [illustration(f"{name}.png", name, name) for name in illustrated.FIGURES],
        illustration("scores.csv", "illustration_scores", "scores"),
    log:
        f"{RESULTS}/logs/illustrations.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1500,
        runtime=15,
    params:
        spec=lambda wildcards: json.dumps({"code": code_hash(["corhf.illustrations.standard"])}),
    script:
        "../scripts/illustrations.py"


ILLUSTRATIONS = list(rules.illustrations.output)
