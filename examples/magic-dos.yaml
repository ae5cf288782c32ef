# The paper's magic DoS curve, to 1%, with every setting on auto.
output: results/magic-dos
stack: {angles: [-1.4, 0, 2.8]}
spectrum: {resolution: 0.003}
