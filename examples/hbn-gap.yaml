# Aligned hBN under layer 1, as a mass.
output: results/hbn-gap
stack: {angles: [-1.4, 0, 2.8], mass: [17 meV, 0, 0]}
tolerance: 0.1
spectrum: {window: [-0.1, 0.1], points: 1000, resolution: 0.005}
dos: {}
ldos: {points: 12}
