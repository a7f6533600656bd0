# `all` makes the table; `validate` also fails if a number in it is out of bounds.


report: "../report/workflow.rst"


rule validation_table:
    input:
        plan.jobs["validation"]["all"].inputs,
    output:
        csv=f"{RESULTS}/validation.csv",
        html=report(f"{RESULTS}/validation.html", "../report/validation.rst", "Validation", labels={"table": "checks"}),
    log:
        f"{RESULTS}/logs/validation.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        request=lambda _: plan.jobs["validation"]["all"].request,
        stamp=plan.jobs["validation"]["all"].stamp,
    shell:
        "step validation {params.request:q} {output.csv:q} > {log:q} 2>&1"


rule validate:
    input:
        rules.validation_table.output.csv,
    output:
        touch(f"{RESULTS}/validation.passed"),
    log:
        f"{RESULTS}/logs/validate.log",
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        "step validate null {input:q} 2>&1 | tee {log:q}"
