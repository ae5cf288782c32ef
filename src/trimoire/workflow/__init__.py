"""The ways to run: Snakemake and Slurm, one allocation, or this machine. Status and progress."""
