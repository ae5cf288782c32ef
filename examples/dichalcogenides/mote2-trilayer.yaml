# The DoS of a helical MoTe2 trilayer, over its second twist.
output: results/mote2-trilayer
stack: {twists: [3, 4]}
model: MoTe2
spectrum: {window: [0, 0.15], resolution: 3 meV, points: 401}
tolerance: 8%
sweep:
  stack.twists.2: [3.5, 4, 4.5, 5, 5.5]
