# The paper's W study of the twists √3/2° and √2/2°, from W₁ to W*, thinned from 30 values to 8.
output: results/irrational-W-study
stack: {twists: [sqrt(3)/2, sqrt(2)/2]}
model: {range: 8.5}
truncation: {W: 0.1167, L: 35.2831}
spectrum: {order: 8000}
ldos: {path: [K1]}
convergence:
  order: [1000, 2000, 4000, 8000]
  W: [0.1167, 0.1488, 0.1897, 0.2418, 0.3083, 0.393, 0.501, 0.6387]
