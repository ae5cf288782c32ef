def last_round(wildcards):
    return this_run.last_round(checkpoints.replan)


rule reduce:
    """Curves and tables from the stored moments."""
    localrule: True
    input:
        last_round,
    output:
        this_run.results(),
    log:
        f"{ROOT}/logs/reduce.log",
    benchmark:
        f"{ROOT}/logs/reduce.tsv"
    shell:
        "{sys.executable:q} -m trimoire step reduce {this_run.work:q} 2> {log:q}"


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
    shell:
        "{sys.executable:q} -m trimoire step report {this_run.work:q} 2> {log:q}"


onstart:
    this_run.begin()


onsuccess:
    this_run.succeeded()


onerror:
    this_run.failed()
