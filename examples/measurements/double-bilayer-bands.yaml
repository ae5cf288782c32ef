# The flat valence band of a double bilayer and the gap below it, as photoemission measures them.
output: results/double-bilayer-bands
stack: {sheets: [AB, AB], twists: [1.5]}
bands: {count: 4, points: 30}
tolerance: 5%
sweep: {relaxation: [off, on]}
