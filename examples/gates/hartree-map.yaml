# With the Hartree potential, the van Hove peaks of the relaxed mirror trilayer stay at the Fermi energy as it fills.
output: results/hartree-map
stack: {twists: [-1.6, 1.6], shift: AA}
relaxation: true
spectrum: {resolution: 1 meV}
tolerance: 3%
gate_map: {}
sweep:
  hartree: [off, on]
