# The DoS at the Fermi energy of the relaxed mirror trilayer, over density and displacement field.
output: results/gates-mirror-map
stack: {twists: [-1.55, 1.55], shift: AA}
relaxation: true
spectrum: {resolution: 6 meV}
tolerance: 10%
gate_map: {density: [-8e12, 8e12], field: [-1, 1]}
