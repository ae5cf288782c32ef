# The top valence bands of twisted bilayer MoTe2, with their Chern numbers.
output: results/mote2-bilayer
stack: {twists: [3.89]}
model: MoTe2
bands: {count: 4}
