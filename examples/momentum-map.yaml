# Constant-energy cuts around the three Dirac points, as photoemission sees them.
output: results/momentum-map
stack: {angles: [-1.4, 0, 2.8]}
tolerance: 5%
spectrum: {window: ±200 meV, resolution: 10 meV, points: 401}
ldos:
  map: {centre: [1.703, 0.02], size: 0.2, points: 61}
