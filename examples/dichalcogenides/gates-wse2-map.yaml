# The DoS at the Fermi energy of twisted WSe2, whose van Hove line moves with the displacement field.
output: results/gates-wse2-map
stack: {twists: [5]}
model: WSe2
spectrum: {resolution: 1 meV}
tolerance: 3%
gate_map: {}
