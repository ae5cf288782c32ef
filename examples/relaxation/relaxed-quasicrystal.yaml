# The DoS of the moiré quasicrystal, rigid and relaxed.
output: results/relaxed-quasicrystal
stack: {twists: [1.42, -1.88]}
spectrum: {resolution: 5 meV}
sweep: {relaxation: [off, on]}
