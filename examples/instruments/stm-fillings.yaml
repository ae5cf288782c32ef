# The spectrum of a bilayer at its AA spot over bias and filling. The Hartree potential pins its peaks near zero bias.
output: results/stm-fillings
stack: {twists: [1.3]}
model: continuum
hartree: true
spectrum: {window: ±40 meV, resolution: 2 meV, points: 400}
tolerance: 5%
stm: {fillings: [-3.8, 3.8], positions: [[0, 0]]}
