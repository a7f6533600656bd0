configfile: "config/config.yaml"


include: "workflow/rules/common.smk"


rule all:
    input:
        plan.default_figures(),
        f"{RESULTS}/validation.csv",
    default_target: True


include: "workflow/rules/runs.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/validation.smk"
