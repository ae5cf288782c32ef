stack: {angles: [-3, 0, 4]}
model: {name: continuum}
truncation: {W: 0.2, L: 14}
spectrum: {resolution: 0.06, points: 21}
dos: {method: stochastic, N: 3, seed: 5}
compute: {backend: cpu}
