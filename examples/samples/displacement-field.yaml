# The DoS against a displacement field, by energy and by carrier density.
output: results/displacement-field
stack: {twists: [1.4, 2.8]}
model: {name: continuum}
tolerance: 0.05
spectrum: {window: [-0.12, 0.12], points: 600, resolution: 0.005}
sweep:
  stack.potential: {from: [-0.08, 0, 0.08], to: [0.08, 0, -0.08], step: [0.01, 0, -0.01]}
