# The paper's L study of the irrational set: layer 1's LDoS at K1, up to three times the rule W/θ.
output: results/irrational-L-study
stack: {angles: [-sqrt(3)/2, 0, sqrt(2)/2]}
model: {range: 8.5}
truncation: {W: 0.3771, L: 30.5558}
spectrum: {order: 8000}
ldos: {path: [K1]}
convergence:
  order: [1000, 2000, 4000, 8000]
  L: [15.28, 22.92, 30.56, 38.19, 45.83, 53.47, 61.11, 68.75, 76.39, 84.03, 91.67]
