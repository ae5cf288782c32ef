stack: {angles: [-2, 0, 3], mass: [0.01, 0, 0]}
truncation: {W: 0.2, L: 8}
spectrum: {resolution: 0.06, points: 21, kernel: gaussian}
ldos: {path: [K1, K2, G23], points: 2}
compute: {backend: cpu}
