# The grid rule with every setting given: nothing is tried first, and the N study is free.
output: results/grid-dos
stack: {twists: [1.4, 2.8]}
truncation: {W: 0.22, L: 24}
spectrum: {resolution: 0.01}
dos: {method: grid, N: 12}
