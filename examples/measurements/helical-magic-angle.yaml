# The width, the gaps and the Chern number of the central pair in a relaxed helical domain, against its twist.
output: results/helical-magic-angle
stack: {twists: [1.8, 1.8], shift: AB}
relaxation: true
bands: {count: 2, points: 10}
tolerance: 5%
sweep:
  stack.twists: {from: [1.4, 1.4], to: [2, 2], step: [0.1, 0.1]}
