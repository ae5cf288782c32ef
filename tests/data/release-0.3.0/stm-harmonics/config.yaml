stack: {twists: [5, -7]}
model: continuum
spectrum: {resolution: 0.1, points: 11, kernel: gaussian}
tolerance: 0.2
stm: {energies: [0.1], points: 5}
