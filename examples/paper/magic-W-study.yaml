# The paper's W study of the twists 1.4° and 2.8°, from W₁ to W*, thinned from 30 values to 6.
output: results/magic-W-study
stack: {twists: [1.4, 2.8]}
model: {range: 8.5}
truncation: {W: 0.3109, L: 51.5415}
spectrum: {order: 8000}
ldos: {path: [K1]}
convergence:
  order: [1000, 2000, 4000, 8000]
  W: [0.3109, 0.3591, 0.4147, 0.4789, 0.553, 0.6387]
