# The DoS at the Fermi energy of the relaxed mirror trilayer, over density and displacement field.
output: results/gates-mirror-map
stack: {twists: [-1.6, 1.6], shift: AA}
relaxation: true
spectrum: {resolution: 0.5 meV}
tolerance: 3%
gate_map: {density: [-7e12, 7e12], field: [-1, 1]}
