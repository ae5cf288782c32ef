# Rhombohedral pentalayer graphene on hBN, with its Chern numbers. The field pushes electrons to the hBN, then away.
output: results/pentalayer-hbn
stack:
  sheets: [hBN, ABCAB]
  twists: [0.77]
bands: {count: 6}
sweep:
  stack.potential:
    - [40 meV, 20 meV, 0, -20 meV, -40 meV]
    - [-40 meV, -20 meV, 0, 20 meV, 40 meV]
