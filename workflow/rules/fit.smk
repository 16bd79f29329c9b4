rule fit_models:
    """Every repeat of one optimizer on one case."""
    input:
        rules.make_series.output,
    output:
        f"{RESULTS}/{{experiment}}/fits/{{case}}/{{row}}/fit.h5",
    log:
        f"{RESULTS}/logs/{{experiment}}/{{case}}/fit-{{row}}.log",
    params:
        job=lambda w: PLAN.fit_job(w.experiment, w.case, w.row).canonical(),
    shell:
        "{KFCORE:q} job fit {params.job:q} {input:q} {output:q} {PLUGINS:q} 2> {log:q}"


rule collect_results:
    input:
        lambda w: PLAN.stored_files(w.experiment),
    output:
        f"{RESULTS}/{{experiment}}/results.h5",
    log:
        f"{RESULTS}/logs/{{experiment}}/collect.log",
    params:
        job=lambda w: PLAN.collect_job(w.experiment).canonical(),
    shell:
        "{KFCORE:q} job collect {params.job:q} {output:q} 2> {log:q}"


rule run_demonstration:
    input:
        COMPILED,
    output:
        f"{RESULTS}/{{demonstration}}/results.h5",
    log:
        f"{RESULTS}/logs/{{demonstration}}/run.log",
    params:
        job=lambda w: PLAN.demonstrations[w.demonstration].canonical(),
    shell:
        "{KFCORE:q} job demonstrate {params.job:q} {output:q} 2> {log:q}"
