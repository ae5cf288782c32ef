# The DoS of the twists √3/2° and √2/2°, and its N study, by the paper's own rule and settings. This is a job for a cluster.
output: results/irrational-dos-grid
stack: {twists: [sqrt(3)/2, sqrt(2)/2]}
model: {range: 8.5}
truncation: {W: 0.1743, L: 73.7463}
spectrum: {order: 4000}
dos: {method: grid, N: 30}
convergence: {N: [3, 6, 9, 12, 15, 18, 21, 24, 27, 30]}
