# The Chern numbers of the top bands of twisted MoTe2, against the twist.
output: results/mote2-chern-numbers
stack: {twists: [3.7]}
model: MoTe2
bands: {count: 3, points: 10}
sweep:
  stack.twists.1: [2.6, 3.2, 3.7]
