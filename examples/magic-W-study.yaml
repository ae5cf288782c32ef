# The paper's W study of the magic set: layer 1's LDoS at K1, from W₁ to W*.
output: results/magic-W-study
stack: {angles: [-1.4, 0, 2.8]}
model: {range: 8.5}
truncation: {W: 0.47422, L: 51.5415}
spectrum: {order: 8000}
ldos: {path: [K1]}
convergence:
  order: [1000, 2000, 4000, 8000]
  W: [0.3109, 0.3188, 0.3268, 0.335, 0.3434, 0.352, 0.3609, 0.37, 0.3792, 0.3888, 0.3986, 0.4086, 0.4188,
      0.4294, 0.4402, 0.4512, 0.4626, 0.4742, 0.4861, 0.4983, 0.5108, 0.5237, 0.5368, 0.5503, 0.5642, 0.5783,
      0.5929, 0.6078, 0.623, 0.6387]
