# The paper's DoS of the twists √3/2° and √2/2°, to 1%. On the paper's interval, its P = 4000 is about 1.5 meV.
output: results/irrational-dos
stack: {twists: [sqrt(3)/2, sqrt(2)/2]}
spectrum: {resolution: 0.0015}
