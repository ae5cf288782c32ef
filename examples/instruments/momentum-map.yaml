# Constant-energy cuts through the spectral function, around the three Dirac points.
output: results/momentum-map
stack: {twists: [2.5, 3.5]}
tolerance: 5%
spectrum: {window: ±300 meV, resolution: 20 meV, points: 401}
ldos:
  map: {centre: [1.703, 0.015], size: 0.3, points: 61}
