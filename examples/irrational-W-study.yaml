# The paper's W study of the irrational set: layer 1's LDoS at K1, from W₁ to W*.
output: results/irrational-W-study
stack: {angles: [-sqrt(3)/2, 0, sqrt(2)/2]}
model: {range: 8.5}
truncation: {W: 0.3771, L: 35.2831}
spectrum: {order: 8000}
ldos: {path: [K1]}
convergence:
  order: [1000, 2000, 4000, 8000]
  W: [0.1167, 0.1237, 0.1312, 0.1391, 0.1475, 0.1564, 0.1659, 0.1759, 0.1865, 0.1978, 0.2097, 0.2224, 0.2358,
      0.25, 0.2651, 0.2811, 0.2981, 0.3161, 0.3352, 0.3554, 0.3769, 0.3996, 0.4237, 0.4493, 0.4764, 0.5052,
      0.5357, 0.568, 0.6023, 0.6387]
