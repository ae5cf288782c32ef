# yaml-language-server: $schema=config.schema.json
#
# Only stack.twists is required.
# `trimoire plan config.yaml` shows the cost, and `trimoire run config.yaml` runs it.
# Numbers may carry units (5 meV, 1.4°, 3 1/nm) or be expressions such as sqrt(3)/2.
output: results

stack:
  twists: [1.4, 2.8]           # degrees between neighbouring layers, from the bottom; one twist makes a bilayer
  potential: [0, 0, 0]         # eV on each layer; for a displacement field, use gates
  mass: [0, 0, 0]              # eV, + on A and − on B: aligned hBN
  # shift: AA                  # or AB, BA: a periodic stack, for twists in a whole ratio

# strain:
#   uniaxial: [0.3%, 0, 0]     # the stretch of each layer
#   direction: 0               # degrees from x

relaxation: false              # true lets the layers deform, as those of a real sample do

model:
  name: tight-binding          # or continuum; or the materials MoTe2 and WSe2

spectrum:
  window: [-0.2, 0.2]          # eV
  resolution: 0.005            # eV; a finer one costs more

tolerance: 0.01                # the largest error over the largest value

truncation:
  W: auto                      # the cut-offs are chosen to meet the tolerance
  L: auto

dos:                           # the total density of states
  method: auto                 # or grid, stochastic

# ldos:                        # the momentum LDoS, the spectral function along a path
#   path: [K1, K2, G12, G23, K2, K3]
#   points: 60

# bands:                       # the band structure of a periodic stack
#   count: 12

# gates:                       # everything else is then computed at the screened potentials
#   density: -3e12 cm^-2
#   field: 0.5 V/nm

# gate_map: true               # the DoS at the Fermi energy, over density and field
# landau: {magnetic_field: [2 T, 14 T]}  # the Landau fan of a periodic stack
# stm: true                    # spectra and maps in real space
# berry: true                  # the Berry curvature and the quantum metric of a periodic stack

# sweep:                       # one subfolder for each value
#   model.name: [tight-binding, continuum]

compute:
  backend: auto                # or cpu, gpu
