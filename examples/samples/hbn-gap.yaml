# Aligned hBN on both sides of the mirror trilayer, as a mass. It parts the two flat bands.
output: results/hbn-gap
stack: {twists: [-1.7, 1.7], shift: AA}
relaxation: true
spectrum: {window: ±60 meV, resolution: 2 meV}
sweep:
  stack.mass: [[0, 0, 0], [17 meV, 0, 17 meV]]
