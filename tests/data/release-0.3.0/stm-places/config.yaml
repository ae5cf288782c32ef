stack: {twists: [4, -5]}
model: continuum
spectrum: {resolution: 0.08, points: 11, kernel: gaussian}
tolerance: 0.15
stm: {positions: [[11, 17]], points: 5}
