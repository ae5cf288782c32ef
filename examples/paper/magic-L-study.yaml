# The paper's L study of the twists 1.4° and 2.8°, up to three times the rule W/θ.
output: results/magic-L-study
stack: {twists: [1.4, 2.8]}
model: {range: 8.5}
truncation: {W: 0.47422, L: 19.40479}
spectrum: {order: 8000}
ldos: {path: [K1]}
convergence:
  order: [1000, 2000, 4000, 8000]
  L: [10, 15, 19.40479, 25, 32, 40, 58.2]
