# The DoS of the moiré quasicrystal, rigid and relaxed.
output: results/relaxed-quasicrystal
stack: {twists: [1.42, -1.88]}
spectrum: {resolution: 5 meV}
tolerance: 2%
sweep: {relaxation: [off, on]}
