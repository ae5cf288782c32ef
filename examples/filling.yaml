# Carrier density, filling and peaks of a magic bilayer under a third layer that is twisted far away.
output: results/filling
stack: {angles: [1.15, 0, 12]}
model: {name: continuum}
truncation: {W: 0.16, L: 14}
spectrum: {window: [-0.06, 0.06], points: 1000, resolution: 0.003, kernel: gaussian}
dos: {method: grid, N: 14}  # with a multiple of 3, one q would sit on the far layer's Dirac point
