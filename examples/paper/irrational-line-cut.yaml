# The paper's line cut of the twists √3/2° and √2/2°: 301 momenta, for both models on one colour scale.
output: results/irrational-line-cut
stack: {twists: [sqrt(3)/2, sqrt(2)/2]}
model: {range: 8.5}
truncation: {W: 0.3771, L: 30.5555}
spectrum: {order: 8000}
ldos: {path: [K1, K2, G12, G23, K2, K3], points: 60}
sweep: {model.name: [tight-binding, continuum]}
