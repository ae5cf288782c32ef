# How much a relaxed helical stack depends on beta, over the values that other codes use.
output: results/relaxed-beta
stack: {twists: [-1.42, -1.88]}
spectrum: {resolution: 5 meV}
tolerance: 3%
sweep: {relaxation.beta: [1.4, 2.2, 3.4]}
