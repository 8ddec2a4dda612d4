"""Studies of ensemble filters. config/README.md lists the studies, and docs/ has the manual."""

from pathlib import Path

ROOT = Path(str(workflow.current_basedir))

# A study's own file stands alone: it would otherwise inherit the default's shortened runs.
if not workflow.overwrite_configfiles:
    LOCAL = Path("config/config.yaml")

    configfile: str(LOCAL if LOCAL.exists() else ROOT / LOCAL)


include: "workflow/rules/common.smk"
include: "workflow/rules/observations.smk"
include: "workflow/rules/tuning.smk"
include: "workflow/rules/analyses.smk"
include: "workflow/rules/summary.smk"


rule all:
    input:
        expand(rules.summary.output, experiment=STUDY.experiments),
    default_target: True
