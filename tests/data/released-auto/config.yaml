stack: {angles: [-3, 0, 4]}
model: {name: continuum}
tolerance: 0.1
spectrum: {resolution: 0.1, points: 21}
dos: {}
ldos: {path: [K1], points: 1}
compute: {backend: cpu}
