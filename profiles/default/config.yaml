# Snakemake applies this to every run, on a laptop or beside the Slurm profile.
nolock: true             # trimoire locks the output folder itself, with a lock that dies with its process
ignore-incomplete: true  # every file appears whole or not at all
drop-metadata: true      # what is stored is found from the files themselves
rerun-triggers: mtime
keep-going: true         # one failed batch does not stop the others
show-failed-logs: true
scheduler: greedy
