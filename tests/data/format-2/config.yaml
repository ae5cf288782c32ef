stack: {angles: [-3, 0, 4], potential: [0.01, 0, -0.01], mass: [0.005, 0, 0]}
truncation: {W: 0.2, L: 13}
spectrum: {resolution: 0.12, points: 11}
dos: {method: stochastic, N: 2}
ldos: {path: [K1, G23], points: 1}
convergence: {N: [1, 2]}
compute: {backend: cpu, batches: 1}
