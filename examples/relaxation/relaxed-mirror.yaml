# The bands and the DoS of the mirror trilayer, rigid and relaxed.
output: results/relaxed-mirror
stack: {twists: [-1.55, 1.55], shift: AA}
spectrum: {resolution: 3 meV}
bands: {points: 40, count: 8}
dos: true
sweep: {relaxation: [off, on]}
