# The Berry curvature and the quantum metric of the central pair in a helical domain.
output: results/berry-helical
stack: {twists: [1.8, 1.8], shift: AB}
berry: {}
