# The gap at neutrality of twisted double bilayer graphene, as the displacement field opens it.
output: results/double-bilayer-gap
stack: {sheets: [AB, AB], twists: [1.33]}
spectrum: {resolution: 3 meV}
tolerance: 5%
gates: {density: 0}
bands: {count: 4, points: 30}
sweep:
  gates.field: {from: 0, to: 1, step: 0.2}
