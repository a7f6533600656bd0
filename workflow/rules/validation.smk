# `all` makes the table; `validate` also fails if a number in it is out of bounds.


report: "../report/workflow.rst"


rule validation_table:
    input:
        inputs_of("validation_table", "validation"),
    output:
        csv=f"{RESULTS}/validation.csv",
        html=report(f"{RESULTS}/validation.html", "../report/validation.rst", "Validation", labels={"table": "checks"}),
    log:
        f"{RESULTS}/logs/validation.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        step=step_of("validation"),
        request=job("validation", "request"),
        stamp=job("validation", "stamp"),
    shell:
        "{params.step} validation {params.request:q} {output.csv:q} > {log:q} 2>&1"


rule validate:
    input:
        inputs_of("validate", "validation", lambda _: f"{RESULTS}/validation.csv"),
    output:
        f"{RESULTS}/validation.passed",
    log:
        f"{RESULTS}/logs/validate.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        step=step_of("validation"),
        stamp=job("validation", "stamp"),
    shell:
        "{params.step} validate null {output:q} 2>&1 | tee {log:q}"
