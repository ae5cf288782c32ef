stack: {twists: [5]}
model: continuum
spectrum: {resolution: 0.08, points: 11, kernel: gaussian}
tolerance: 0.1
stm: {positions: [[0, 0], [5, 7]], energies: [0.1], points: 5}
