# The central peak over the plane of the two twists.
output: results/magic-angle-map
stack: {twists: [-1, 1]}
model: {name: continuum}
tolerance: 0.1
spectrum: {window: [-0.08, 0.08], points: 400, resolution: 0.008}
sweep:
  stack.twists.1: {from: -2.75, to: -1.1, step: 0.15}
  stack.twists.2: {from: 1.1, to: 2.75, step: 0.15}
