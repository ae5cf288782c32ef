stack: {angles: [-2.5, 0, 3.5], potential: [0.01, 0, -0.01]}
truncation: {W: 0.2, L: 8}
spectrum: {resolution: 0.06, points: 21}
dos: {N: 4}
compute: {backend: cpu}
