# The paper's DoS of the twists 1.4° and 2.8°, to 1%, with every setting on auto.
output: results/magic-dos
stack: {twists: [1.4, 2.8]}
spectrum: {resolution: 0.003}
