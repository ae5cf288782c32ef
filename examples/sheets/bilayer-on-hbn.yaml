# A twisted bilayer on hBN has two independent moirés. This is its DoS as the hBN turns away.
output: results/bilayer-on-hbn
stack: {sheets: [hBN, A, A], twists: [0, 1.1]}
spectrum: {window: ±150 meV, resolution: 4 meV}
tolerance: 3%
sweep:
  stack.twists.1: [0, 0.6, 1.5, 3]
