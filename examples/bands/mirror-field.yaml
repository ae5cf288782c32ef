# A displacement field breaks the mirror, and the cone mixes with the flat bands.
output: results/mirror-field
stack: {twists: [-1.55, 1.55], shift: AA, potential: [40 meV, 0, -40 meV]}
spectrum: {window: ±150 meV, resolution: 2 meV}
bands: {points: 40}
dos: true
