# The width and the Chern number of the top band of twisted WSe2, against the twist.
output: results/wse2-magic-angle
stack: {twists: [1.4]}
model: WSe2
bands: {count: 2, points: 10}
tolerance: 0.2%
sweep:
  stack.twists.1: {from: 1.2, to: 1.6, step: 0.05}
