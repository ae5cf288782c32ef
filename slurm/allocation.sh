#!/bin/bash
# sbatch slurm/allocation.sh [CONFIG]
#
# The whole run as one job. It uses every node, core and GPU that it is given, and submits no further job. If the job
# is requeued or submitted again, it resumes. Activate trimoire's environment before you submit.
#SBATCH --job-name=trimoire
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=4
#SBATCH --mem-per-cpu=2G
#SBATCH --gres=gpu:1
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --no-kill
#SBATCH --open-mode=append
# EDIT the lines above: GPUs are for each node, with about four cores each. Without GPUs, delete the --gres line.
# Remove one # from each of these that your site needs:
##SBATCH --partition=gpu
##SBATCH --account=my_account

exec trimoire run "${@:-config.yaml}"
