# The width of a relaxed bilayer's central bands, against its twist and the pressure.
output: results/bilayer-width
stack: {twists: [1.05]}
relaxation: true
bands: {count: 2, points: 4}
tolerance: 5%
sweep:
  stack.twists.1: {from: 0.96, to: 1.44, step: 0.04}
  stack.pressure: [0, 1, 2]
