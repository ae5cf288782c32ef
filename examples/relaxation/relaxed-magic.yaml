# The DoS of the twists 1.4° and 2.8°, rigid and relaxed.
output: results/relaxed-magic
stack: {twists: [1.4, 2.8]}
spectrum: {resolution: 3 meV}
tolerance: 2%
sweep: {relaxation: [off, on]}
