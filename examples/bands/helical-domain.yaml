# One domain of the helical trilayer: an isolated pair of bands with a Chern number.
output: results/helical-domain
stack: {twists: [1.8, 1.8], shift: AB}
spectrum: {window: ±200 meV, resolution: 3 meV}
bands: {points: 40, count: 8}
dos: true
