# The mirror-symmetric trilayer: flat bands, crossed by a free cone.
output: results/mirror-bands
stack: {twists: [-1.55, 1.55], shift: AA}
spectrum: {window: ±150 meV, resolution: 2 meV}
bands: {points: 40}
dos: true
