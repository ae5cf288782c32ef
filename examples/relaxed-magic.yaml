# The DoS of the magic set, rigid and relaxed.
output: results/relaxed-magic
stack: {angles: [-1.4, 0, 2.8]}
spectrum: {resolution: 3 meV}
sweep: {relaxation: [off, on]}
