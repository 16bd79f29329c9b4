rule compile_kernels:
    """Fill numba's cache once, before the other jobs fan out."""
    output:
        touch(f"{RESULTS}/logs/compiled-{PLAN.kernel_version}"),
    log:
        f"{RESULTS}/logs/compile.log",
    shell:
        "{KFCORE:q} job compile 2> {log:q}"


rule make_series:
    input:
        ancient(rules.compile_kernels.output),
    output:
        f"{RESULTS}/{{experiment}}/data/{{case}}/series.h5",
    log:
        f"{RESULTS}/logs/{{experiment}}/{{case}}/series.log",
    params:
        job=lambda w: PLAN.data_job(w.experiment, w.case).canonical(),
    shell:
        "{KFCORE:q} job data {params.job:q} {output:q} {PLUGINS:q} 2> {log:q}"
