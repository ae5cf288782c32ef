# Carrier density, filling and peaks of a magic bilayer under a third layer that is twisted far away.
output: results/filling
stack: {angles: [1.15, 0, 12]}
model: {name: continuum}
truncation: {W: 0.2, L: 16}
spectrum: {window: [-0.1, 0.1], points: 1000, resolution: 0.003, kernel: gaussian}
dos: {method: grid, N: 12}
