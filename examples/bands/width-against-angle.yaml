# The flat pair of the mirror trilayer is narrowest at its magic angle.
output: results/width-against-angle
stack: {twists: [-1.55, 1.55], shift: AA}
relaxation: true
bands: {points: 10, count: 4}
sweep:
  stack.twists: {from: [-1.3, 1.3], to: [-1.9, 1.9], step: [-0.05, 0.05]}
