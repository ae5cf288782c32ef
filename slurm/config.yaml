# snakemake --profile slurm      or      trimoire run CONFIG --profile slurm
#
# Each batch is one job, with one GPU for each rank. On a cluster without GPUs, set `compute.backend: cpu` in the run's
# config. Time and memory come from the plan and grow on each retry. All other steps are short and run where you type
# the command.
default-resources:
  slurm_partition: gpu              # EDIT: your partition
  slurm_account: my_account         # EDIT: your account; delete the line if your site has none
  mpi_launcher: "'srun --mpi=pmi2'" # used with compute.ranks above 1; some sites need pmix

executor: slurm
jobs: 16                            # jobs at once
local-cores: 2
retries: 3
latency-wait: 60

# Each rank gets one core. On a GPU it assembles the next matrices, which limits the speed of a stochastic run. For more:
# set-threads: {batch: 4}

# squeue works on every site. With accounting, sacct also tells why a job ended.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 10
