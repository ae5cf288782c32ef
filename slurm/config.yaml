# snakemake --profile slurm      or      trimoire run CONFIG --profile slurm
#
# Each batch is one job, with one GPU for each rank if its tasks use one. On a cluster without GPUs, set `compute.backend: cpu` in the run's
# config. Time and memory come from the plan, within the partition's limit. All other steps are short and run where you
# type the command. Try these settings with `trimoire doctor --profile slurm`.
default-resources:
  slurm_partition: gpu              # EDIT: your partition
  slurm_account: my_account         # EDIT: your account; delete the line if your site has none
  mpi_launcher: "'srun --mpi=pmi2'" # with compute.ranks above 1. Open MPI needs pmix, and Cray's MPI cray_shasta
  # gres: gpu:a100:1                # where GPUs must be asked for by --gres; the number counts for each node
  # gpu_model: a100                 # or else, where they must be asked for by --gpus with a type
  # constraint: a100_80gb           # a feature of the nodes
  # qos: normal
  # cpu_partition: cpu              # for jobs that need no GPU, such as bands, if the partition above would refuse them

executor: slurm
jobs: 16                            # jobs at once
local-cores: 2
retries: 3
latency-wait: 60

# Cores for each rank. A CPU rank gets 1. A GPU rank gets up to 4, or 8 for relaxed stacks, to assemble its matrices.
# set-threads: {batch: 8}

# squeue works on every site. With accounting, sacct also tells why a job ended.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 10
