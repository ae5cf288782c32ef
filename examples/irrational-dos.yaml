# The paper's irrational DoS curve, to 1%. Its P = 4000 at W = 0.1743 is a resolution of 1.1 meV.
output: results/irrational-dos
stack: {angles: [-sqrt(3)/2, 0, sqrt(2)/2]}
spectrum: {resolution: 0.0011}
