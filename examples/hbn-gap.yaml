# Aligned hBN under layer 1, as a mass.
output: results/hbn-gap
stack: {angles: [-1.4, 0, 2.8], mass: [17 meV, 0, 0]}
tolerance: 0.03
spectrum: {window: [-0.1, 0.1], points: 1000, resolution: 0.004}
dos: {}
ldos: {points: 20}
