# The paper's irrational DoS curve, to 1%. On the paper's interval, its P = 4000 is about 1.5 meV.
output: results/irrational-dos
stack: {angles: [-sqrt(3)/2, 0, sqrt(2)/2]}
spectrum: {resolution: 0.0015}
