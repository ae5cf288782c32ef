stack: {angles: [-2, 0, 2], shift: AB}
model: continuum
bands: {points: 2, count: 2}
