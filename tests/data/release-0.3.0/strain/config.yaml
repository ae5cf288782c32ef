stack: {angles: [-2.5, 0, 3.5]}
strain: {uniaxial: [0.4%, 0, 0], direction: 20}
truncation: {W: 0.2, L: 12}
spectrum: {resolution: 0.04, points: 41}
dos: {method: stochastic, N: 3}
tolerance: 0.2
