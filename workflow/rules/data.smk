rule compile_kernels:
    """Fill numba's cache once, before the other jobs fan out."""
    output:
        touch(f"{RESULTS}/logs/compiled-{PLAN.kernel_version}-{{part}}"),
    log:
        f"{RESULTS}/logs/compile-{{part}}.log",
    shell:
        "{KFCORE:q} job compile {wildcards.part} 2> {log:q}"


COMPILED = ancient(expand(rules.compile_kernels.output, part=PARTS))


rule make_series:
    input:
        COMPILED,
    output:
        f"{RESULTS}/{{experiment}}/data/{{case}}/series.h5",
    log:
        f"{RESULTS}/logs/{{experiment}}/{{case}}/series.log",
    params:
        job=lambda w: PLAN.data_job(w.experiment, w.case).canonical(),
    shell:
        "{KFCORE:q} job data {params.job:q} {output:q} {PLUGINS:q} 2> {log:q}"
