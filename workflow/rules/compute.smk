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
        python=sys.executable,
        launcher=batches.launcher,
        root=ROOT,
        backend="gpu" if batches.site.gpu else "cpu",
        ranks=batches.ranks,
        gpu_share=batches.gpu_share,
        pool=None if CLUSTER else batches.local_pool,
    shell:
        batches.command() + " step batch {params.root:q} {wildcards.name} --backend {params.backend}"
        " --ranks {params.ranks} --gpu-share {params.gpu_share} --threads "
        + ("{threads}" if CLUSTER else "{params.pool}") + " > {log:q} 2>&1"
