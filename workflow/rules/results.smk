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


rule geometry:
    """The figures that need no moments."""
    localrule: True
    output:
        this_run.geometry_stamp(),
    log:
        f"{ROOT}/logs/geometry.log",
    benchmark:
        f"{ROOT}/logs/geometry.tsv"
    shell:
        "{sys.executable:q} -m trimoire step geometry {this_run.work:q} 2> {log:q}"


rule report:
    """The figures of the results, and one page that holds everything."""
    localrule: True
    input:
        this_run.results(),
        this_run.geometry_stamp(),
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
