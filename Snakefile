"""trimoire: config → plan → batches → reduce → report.

snakemake --cores all [--configfile CONFIG]     on this machine
snakemake --profile slurm                       on a cluster
snakemake -n                                    list the jobs
"""

from snakemake.utils import min_version
from trimoire.workflow.start import start

min_version("9.27")

# In a Slurm job `this_run` is None: a job needs the batch rules alone.
this_run, batches = start(workflow)
ROOT = batches.root


include: "workflow/rules/compute.smk"


if this_run:

    include: "workflow/rules/plan.smk"
    include: "workflow/rules/results.smk"

    rule all:
        default_target: True
        localrule: True
        input:
            *this_run.targets(checkpoints.replan),
