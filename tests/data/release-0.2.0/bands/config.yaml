stack: {angles: [-2, 0, 2], shift: AB}
model: continuum
bands: {path: [K1, K2, K3, G23, K2], points: 2, count: 2}
