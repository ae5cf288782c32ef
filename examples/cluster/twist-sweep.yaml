# A small sweep over the second twist, to try a cluster with.
output: results/twist-sweep
stack: {twists: [1.42, -1.88]}
spectrum: {resolution: 15 meV}
tolerance: 5%
sweep:
  stack.twists.2: [-1.88, -2.3, -2.7]
