checkpoint replan:
    """A further round, from what the one before has found. An empty one ends the computing."""
    localrule: True
    input:
        this_run.batches_before,
    output:
        f"{this_run.work}/round-{{round,[1-9][0-9]*}}.json",
    log:
        f"{ROOT}/logs/plan-{{round}}.log",
    benchmark:
        f"{ROOT}/logs/plan-{{round}}.tsv"
    conda:
        batches.environment
    params:
        command=batches.step_command("plan"),
    shell:
        "{params.command} 2> {log:q}"
