# The Landau fan of the magic bilayer, from 2 to 14 T.
output: results/landau-bilayer
stack: {twists: [1.1]}
model: continuum
spectrum: {window: ±60 meV, resolution: 0.25 meV, points: 1000}
tolerance: 3%
landau: {magnetic_field: [2 T, 14 T], points: 60}
