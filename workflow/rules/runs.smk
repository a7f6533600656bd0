# Graphs, the solver and its references. `stamp` changes with the code and the files that a job reads.

for kind in ("graph", "truth"):

    rule:
        name:
            kind
        input:
            job(kind, "inputs"),
        output:
            directory(f"{RESULTS}/runs/{{name}}"),
        log:
            f"{RESULTS}/logs/{{name}}.log",
        wildcard_constraints:
            name=names(kind),
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            mem_mb=memory_of(kind),
            runtime=minutes_of(kind),
        params:
            kind=kind,
            request=job(kind, "request"),
            stamp=job(kind, "stamp"),
        shell:
            "step {params.kind} {params.request:q} {output:q} > {log:q} 2>&1"


for method in ("solve", "sample", "exact"):

    rule:
        name:
            method
        input:
            job(method, "inputs"),
        output:
            tables=directory(f"{RESULTS}/runs/{{name}}"),
            experiment=f"{RESULTS}/runs/{{name}}.yaml",
        log:
            f"{RESULTS}/logs/{{name}}.log",
        wildcard_constraints:
            name=names(method),
        conda:
            ENVIRONMENT
        threads: threads_of(method)
        resources:
            mem_mb=memory_of(method),
            runtime=minutes_of(method),
        params:
            method=method,
            request=job(method, "request"),
            stamp=job(method, "stamp"),
        shell:
            "printf '%s\\n' {params.request:q} > {output.experiment:q} && "
            "mpbp {params.method} {output.experiment:q} --out {output.tables:q} --threads {threads} > {log:q} 2>&1"


rule sharded_experiment:
    input:
        job("sharded", "inputs"),
    output:
        f"{RESULTS}/runs/{{name}}.yaml",
    log:
        f"{RESULTS}/logs/{{name}}.experiment.log",
    wildcard_constraints:
        name=names("sharded"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        request=job("sharded", "request"),
        stamp=job("sharded", "stamp"),
    shell:
        "printf '%s\\n' {params.request:q} > {output:q} 2> {log:q}"


rule shard:
    input:
        rules.sharded_experiment.output,
    output:
        f"{RESULTS}/shards/{{name}}/of-{{shards}}/shard-{{k}}.npz",
    log:
        f"{RESULTS}/logs/{{name}}.shard-{{k}}-of-{{shards}}.log",
    wildcard_constraints:
        name=names("sharded"),
    conda:
        ENVIRONMENT
    threads: threads_of("sharded")
    resources:
        mem_mb=memory_of("sharded"),
        runtime=minutes_of("sharded"),
    params:
        folder=subpath(output[0], parent=True),
    shell:
        "mpbp sample {input:q} --shard {wildcards.k}/{wildcards.shards} "
        "--out {params.folder:q} --threads {threads} > {log:q} 2>&1"


rule merge:
    input:
        experiment=rules.sharded_experiment.output,
        shards=shards_of,
    output:
        directory(f"{RESULTS}/runs/{{name}}"),
    log:
        f"{RESULTS}/logs/{{name}}.log",
    wildcard_constraints:
        name=names("sharded"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_of("sharded"),
    shell:
        "mpbp merge {input.experiment:q} {input.shards:q} --out {output:q} > {log:q} 2>&1"


rule study:
    output:
        table=f"{RESULTS}/studies/{{name}}.csv",
        seconds=f"{RESULTS}/studies/{{name}}.seconds",
    log:
        f"{RESULTS}/logs/studies/{{name}}.log",
    wildcard_constraints:
        name=names("study"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_of("study"),
        runtime=minutes_of("study"),
    params:
        request=job("study", "request"),
        stamp=job("study", "stamp"),
    shell:
        "step study {params.request:q} {output.table:q} > {log:q} 2>&1"
