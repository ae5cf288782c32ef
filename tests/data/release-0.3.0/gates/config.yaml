stack: {twists: [4, 5]}
model: continuum
spectrum: {resolution: 0.06, points: 21, kernel: gaussian}
tolerance: 0.1
gates: {density: 3e12, field: 0.4}
