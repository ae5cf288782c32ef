# The Landau fan of twisted MoTe2, whose two valleys have opposite Chern numbers.
output: results/landau-mote2
stack: {twists: [3.89]}
model: MoTe2
spectrum: {window: [0 meV, 45 meV], resolution: 0.3 meV, points: 1000}
tolerance: 3%
landau: {magnetic_field: [6 T, 40 T], points: 40}
