# From the project's folder: conda env create -f envs/cpu.yaml && conda activate trimoire-cpu
name: trimoire-cpu
channels: [conda-forge]
dependencies:
  - python=3.12
  - pip
  - pip:
      # Remove [mpich] to use the site's own MPI.
      - --constraint ../requirements.lock
      - ..[mpich]
