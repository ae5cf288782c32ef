# The paper's line cut of the twists 1.4° and 2.8°: 301 momenta, for both models on one colour scale.
output: results/magic-line-cut
stack: {twists: [1.4, 2.8]}
model: {range: 8.5}
truncation: {W: 0.47422, L: 19.40479}
spectrum: {order: 8000}
ldos: {path: [K1, K2, G12, G23, K2, K3], points: 60}
sweep: {model.name: [tight-binding, continuum]}
