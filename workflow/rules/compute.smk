rule batch:
    """The outcomes of one batch of tasks."""
    output:
        touch(batches.marker("{name,[0-9a-f]+}")),
    log:
        f"{ROOT}/logs/{{name}}.log",
    benchmark:
        f"{ROOT}/logs/{{name}}.tsv"
    conda:
        batches.environment
    threads: batches.hardware.cores
    resources:
        **batches.resources(),
    params:
        command=batches.command,
    shell:
        "{params.command} > {log:q} 2>&1"


# For those who ask Snakemake for one batch by the name of its file.
use rule batch as batch_file with:
    output:
        f"{ROOT}/batches/{{name,[0-9a-f]+}}.h5",
