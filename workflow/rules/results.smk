rule reduce:
    """Curves and tables from the stored moments."""
    localrule: True
    input:
        lambda wildcards: this_run.last_round(checkpoints.replan),
    output:
        this_run.results(),
    log:
        f"{ROOT}/logs/reduce.log",
    benchmark:
        f"{ROOT}/logs/reduce.tsv"
    conda:
        batches.environment
    params:
        command=batches.step_command("reduce", this_run.work),
    shell:
        "{params.command} 2> {log:q}"


rule report:
    """The figures of the results, and one page that holds everything."""
    localrule: True
    input:
        this_run.results(),
    output:
        f"{ROOT}/report.html",
    log:
        f"{ROOT}/logs/report.log",
    benchmark:
        f"{ROOT}/logs/report.tsv"
    conda:
        batches.environment
    params:
        command=batches.step_command("report", this_run.work),
    shell:
        "{params.command} 2> {log:q}"


onstart:
    this_run.begin()


onsuccess:
    this_run.succeeded()


onerror:
    this_run.failed()
