# From the project's folder: conda env create -f envs/gpu.yaml && conda activate trimoire-gpu
name: trimoire-gpu
channels: [conda-forge]
dependencies:
  - python=3.12
  - pip
  - cupy>=13.4
  - cuda-version=12  # no newer than the driver on the compute nodes
  - pip:
      # Remove [mpich] to use the site's own MPI.
      - --constraint ../requirements.lock
      - ..[mpich]
