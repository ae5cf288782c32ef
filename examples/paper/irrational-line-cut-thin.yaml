# The line cut of the twists √3/2° and √2/2° made cheap: the paper's resolution and L, a smaller W, and 101 momenta.
output: results/irrational-line-cut-thin
stack: {twists: [sqrt(3)/2, sqrt(2)/2]}
model: {range: 8.5}
truncation: {W: 0.19, L: 30.5555}
spectrum: {resolution: 0.0011}
ldos: {path: [K1, K2, G12, G23, K2, K3], points: 20}
sweep: {model.name: [tight-binding, continuum]}
compute: {drop: 1.0e-4}
