# The DoS at the Fermi energy of the moiré quasicrystal, over density and displacement field.
output: results/gates-quasicrystal-map
stack: {twists: [1.42, -1.88]}
model: continuum               # its weaker AA coupling stands for relaxation, at a far lower cost
spectrum: {resolution: 3 meV}
tolerance: 10%
gate_map: {density: [-10e12, 10e12], field: [-0.8, 0.8]}
