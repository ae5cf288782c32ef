# Snakemake pays for each function of each job, so a cluster's many jobs get constants.
CLUSTER = batches.site.cluster


rule batch:
    """The moments of one batch of tasks."""
    input:
        this_run.plan_of if this_run else [],
    output:
        f"{ROOT}/batches/{{name,[0-9a-f]+}}.h5",
    log:
        f"{ROOT}/logs/{{name}}.log",
    benchmark:
        f"{ROOT}/logs/{{name}}.tsv"
    threads: 1 if CLUSTER else batches.local_threads
    resources:
        **batches.resources(),
    params:
        **({} if CLUSTER else {"pool": batches.local_pool}),
    shell:
        batches.command() + " > {log:q} 2>&1"
