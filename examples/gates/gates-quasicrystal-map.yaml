# The DoS at the Fermi energy of the relaxed moiré quasicrystal, over density and displacement field.
output: results/gates-quasicrystal-map
stack: {twists: [1.42, -1.88]}
relaxation: true               # about 45 core-minutes; `model: continuum` in its place is far cheaper, and rougher
spectrum: {resolution: 4 meV}
tolerance: 10%
gate_map: {density: [-10e12, 10e12], field: [-0.8, 0.8]}
