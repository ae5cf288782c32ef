# The paper's L study of the twists √3/2° and √2/2°, up to 1.6 times the rule W/θ. Three times is 91.7.
output: results/irrational-L-study
stack: {twists: [sqrt(3)/2, sqrt(2)/2]}
model: {range: 8.5}
truncation: {W: 0.3771, L: 30.5555}
spectrum: {order: 8000}
ldos: {path: [K1]}
convergence:
  order: [1000, 2000, 4000, 8000]
  L: [12, 18, 24, 30.5555, 38, 50]
