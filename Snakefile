include: "workflow/rules/common.smk"


rule all:
    default_target: True
    input:
        declared(plan.default_figures()),
        f"{RESULTS}/validation.csv",


include: "workflow/rules/runs.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/validation.smk"
