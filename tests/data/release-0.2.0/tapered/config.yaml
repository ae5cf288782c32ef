stack: {angles: [-2.5, 0, 3.5]}
model: continuum
truncation: {W: 0.25, L: 48}
spectrum: {resolution: 0.02, points: 41}
tolerance: 0.05
dos: {method: stochastic, N: 3, radius: 22}
