# The paper's L study of the magic set: layer 1's LDoS at K1, up to three times the rule W/θ.
output: results/magic-L-study
stack: {angles: [-1.4, 0, 2.8]}
model: {range: 8.5}
truncation: {W: 0.47422, L: 19.4077}
spectrum: {order: 8000}
ldos: {path: [K1]}
convergence:
  order: [1000, 2000, 4000, 8000]
  L: [9.7, 14.56, 19.41, 24.26, 29.11, 33.96, 38.82, 43.67, 48.52, 53.37, 58.22]
