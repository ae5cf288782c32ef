# yaml-language-server: $schema=config.schema.json
#
# Only stack.angles is required. `trimoire plan config.yaml` shows the cost, and `trimoire run config.yaml` runs it.
# Numbers may carry units (5 meV, 1.4°, 3 1/nm) or be expressions such as sqrt(3)/2.
output: results

stack:
  angles: [-1.4, 0, 2.8]       # degrees, layers 1 to 3
  potential: [0, 0, 0]         # eV on each layer: a displacement field
  mass: [0, 0, 0]              # eV, + on A and − on B: aligned hBN
  # shift: AA                  # or AB, BA: a periodic stack, for twists in a whole ratio

relaxation: false              # true lets the layers deform, as those of a real sample do

model:
  name: tight-binding          # or continuum

spectrum:
  window: [-0.2, 0.2]          # eV
  resolution: 0.005            # eV; a finer one costs more

tolerance: 0.01                # the largest error over the largest value

truncation:
  W: auto                      # the cut-offs are chosen to meet the tolerance
  L: auto

dos:                           # the total density of states
  method: auto                 # or grid, stochastic

# ldos:                        # the momentum LDoS, a band-structure-like map
#   path: [K1, K2, G12, G23, K2, K3]
#   points: 60

# bands:                       # the band structure of a periodic stack
#   count: 12

# sweep:                       # one subfolder for each value
#   model.name: [tight-binding, continuum]

compute:
  backend: auto                # or cpu, gpu
