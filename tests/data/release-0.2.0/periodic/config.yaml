stack: {angles: [3, 0, -4.5], shift: [0.1, 0.3], mass: [0.01, 0, 0]}
model: continuum
spectrum: {resolution: 0.05, points: 41}
tolerance: 0.03
